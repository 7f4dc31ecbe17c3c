import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { Credentials, Replacement } from '../accounts/credentials.js'
import { MailLinks } from '../accounts/mail-links.js'
import { hashNewPassword } from '../accounts/new-password.js'
import { lockedUser, requireSelfOrAdmin } from '../accounts/users.js'
import { actorFacts, clientFacts, type AuditFacts } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import { Problem } from '../http/problems.js'
import type { Actor, Client } from '../http/route-access.js'
import { typedPassword } from '../providers/local/passwords.js'
import { Sessions } from '../sessions/sessions.js'
import { OwnerProof, ownerProof } from './owner-proof.js'

export const passwordChange = ownerProof.extend({
  password: typedPassword,
  mustChangePassword: z.boolean().default(false).describe("For a superadmin who sets someone else's."),
})

export type PasswordChange = z.infer<typeof passwordChange>

/** Replaces a local password: for its owner, for a superadmin, or for whoever has a reset link. */
@Injectable()
export class PasswordChanges {
  constructor(
    private readonly db: Database,
    private readonly links: MailLinks,
    private readonly credentials: Credentials,
    private readonly sessions: Sessions,
    private readonly owner: OwnerProof,
  ) {}

  async change(userId: string, change: PasswordChange, actor: Actor): Promise<void> {
    requireSelfOrAdmin(actor, userId)

    if (userId === actor.userId) {
      await this.changeOwn(change, actor)
    } else {
      await this.setAsAdmin(userId, change, actor)
    }
  }

  async resetByLink(token: string, password: string, client: Client): Promise<void> {
    const link = await this.links.find('reset', token, client)
    const { userId } = link
    const hash = await hashNewPassword(this.db, password, userId)

    await this.db.atomically(async (tx) => {
      if (!(await this.links.use(tx, link))) {
        throw new Problem('invalidLink')
      }

      const facts = { ...clientFacts(client), actorId: userId }
      await this.credentials.mailboxProven(tx, userId, facts)
      await this.replaceUnlessBound(tx, userId, { hash, mustChange: false }, 'reset by mail', facts)
    })
  }

  private async changeOwn({ password, currentPassword }: PasswordChange, actor: Actor): Promise<void> {
    const { userId } = actor
    await this.owner.require({ currentPassword }, actor)

    const hash = await hashNewPassword(this.db, password, userId)
    await this.sessions.changeOwnCredentials(actor, (tx) =>
      this.replaceUnlessBound(tx, userId, { hash, mustChange: false }, 'changed', actorFacts(actor)),
    )
  }

  private async setAsAdmin(userId: string, change: PasswordChange, actor: Actor): Promise<void> {
    const hash = await hashNewPassword(this.db, change.password)
    const mustChange = change.mustChangePassword
    await this.db.atomically((tx) =>
      this.replaceUnlessBound(tx, userId, { hash, mustChange }, 'set by a superadmin', actorFacts(actor)),
    )
  }

  private async replaceUnlessBound(
    tx: Transaction,
    userId: string,
    { hash, mustChange }: { hash: string; mustChange: boolean },
    how: Replacement,
    facts: AuditFacts,
  ): Promise<void> {
    const { coreIdProvider } = await lockedUser(tx, userId)
    if (coreIdProvider) {
      throw new Problem('coreIdUser', `The account is bound to "${coreIdProvider.id}". A superadmin can unbind it.`)
    }

    const isIssued = how === 'set by a superadmin'
    await this.credentials.replacePassword(tx, userId, { hash, mustChange, isIssued }, how, facts)
  }
}
