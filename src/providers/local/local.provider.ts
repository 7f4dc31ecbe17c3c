import { z } from 'zod'
import { readAdminSettings } from '../../admin-settings/admin-settings.js'
import { hasLapsed } from '../../admin-settings/password-rules.js'
import type { Database, Transaction } from '../../database/database.js'
import type { Checklist } from '../checklist.js'
import { emailKey } from '../identity.js'
import type { PasswordCheck, Provider, ProviderType } from '../provider.js'
import { hashPassword, verifyPassword } from './passwords.js'

class LocalProvider implements Provider {
  constructor(private readonly db: Database) {}

  async checkPassword(name: string, password: string, host: string): Promise<PasswordCheck> {
    const stored = await this.db.localPassword.findFirst({ where: { user: { emailKey: emailKey(name), host } } })
    const matches = await verifyPassword(stored?.hash, password)
    if (!stored) {
      return { status: 'unknown', reason: 'no local password is set for this email address' }
    }
    if (!matches || password === '') {
      return { status: 'refused', reason: 'wrong password' }
    }

    const { userId, changedAt, imported, unusedSince } = stored
    if (unusedSince && hasLapsed(unusedSince, (await readAdminSettings(this.db)).passwordPolicy)) {
      return {
        status: 'refused',
        reason: 'the password is correct, but an admin set it and it lapsed unused; set a new one',
      }
    }

    const upgrade = imported && { hash: await hashPassword(password), imported: false }
    const stillHolds = async (tx: Transaction): Promise<boolean> => {
      const where = { userId, changedAt }
      if (!upgrade && !unusedSince) {
        return (await tx.localPassword.count({ where })) === 1
      }
      return (await tx.localPassword.updateMany({ where, data: { ...upgrade, unusedSince: null } })).count === 1
    }
    return { status: 'accepted', signIn: { identity: { externalId: userId, email: name, attributes: {} }, stillHolds } }
  }

  async test(checklist: Checklist): Promise<void> {
    await checklist.step('passwords', async () => `${await this.db.localPassword.count()} account(s) have a password.`)
    await checklist.step(
      'hashing',
      async () => {
        if (!(await verifyPassword(await hashPassword('sample'), 'sample'))) {
          throw new Error('A new hash does not verify.')
        }
        return 'argon2id hashes and verifies.'
      },
      'Install Holdfast again on this machine, so that the argon2 package matches it.',
    )
  }
}

export const localType = (db: Database): ProviderType<object> => ({
  type: 'local',
  name: 'Local passwords',
  schema: z.strictObject({}),
  presets: [],
  builtIn: true,
  issuerOf: () => 'holdfast',
  create: () => new LocalProvider(db),
})
