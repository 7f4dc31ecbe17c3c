import { z } from 'zod'
import { readAdminSettings } from '../../admin-settings/admin-settings.js'
import { hasLapsed } from '../../admin-settings/password-rules.js'
import { columnsOf } from '../../database/columns.js'
import type { Database, Transaction } from '../../database/database.js'
import type { LocalPassword } from '../../database/generated/client.js'
import type { Checklist } from '../checklist.js'
import { emailKey } from '../identity.js'
import type { PasswordCheck, Provider, ProviderType } from '../provider.js'
import { hashPassword, verifyPassword } from './passwords.js'

const FIELDS = ['userId', 'hash', 'changedAt', 'imported', 'unusedSince'] as const

type StoredPassword = Pick<LocalPassword, (typeof FIELDS)[number]>

const FIND = {
  name: 'find local password',
  given: { address: 'text', on_host: 'text' },
  text: `SELECT n, ${columnsOf('local_password', [...FIELDS])} FROM given
         JOIN user_account ON email_key = address AND host = on_host JOIN local_password ON user_id = user_account.id`,
}

class LocalProvider implements Provider {
  constructor(private readonly db: Database) {}

  async checkPassword(name: string, password: string, host: string): Promise<PasswordCheck> {
    const stored = await this.db.batches.run<StoredPassword>(FIND, emailKey(name), host)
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
    const staysAsItIs = !upgrade && !unusedSince
    const stillHolds = async (tx: Transaction): Promise<boolean> => {
      const where = { userId, changedAt }
      if (staysAsItIs) {
        return (await tx.localPassword.count({ where })) === 1
      }
      return (await tx.localPassword.updateMany({ where, data: { ...upgrade, unusedSince: null } })).count === 1
    }
    const identity = { externalId: userId, email: name, attributes: {} }
    return {
      status: 'accepted',
      signIn: { identity, stillHolds, ...(staysAsItIs && { passwordChangedAt: changedAt }) },
    }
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
