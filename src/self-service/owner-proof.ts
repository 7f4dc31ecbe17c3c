import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { audit, by } from '../audit/audit.js'
import { Database, secondsFromNow } from '../database/database.js'
import type { Actor } from '../http/access.js'
import { invalidInput, Problem } from '../http/problems.js'
import { Throttle } from '../login/throttle.js'
import { typedPassword, verifyPassword } from '../providers/local/passwords.js'

const RECENT_SECONDS = 600

export const ownerProof = z.strictObject({
  currentPassword: typedPassword
    .optional()
    .describe('An account without a password must have signed in within ten minutes instead.'),
})

export type Proof = z.infer<typeof ownerProof>

/** A session alone, which may be borrowed or stolen, cannot change the ways into its account. */
@Injectable()
export class OwnerProof {
  constructor(
    private readonly db: Database,
    private readonly throttle: Throttle,
  ) {}

  async require({ currentPassword }: Proof, actor: Actor): Promise<void> {
    const { email, password } = await this.db.user.findUniqueOrThrow({
      where: { id: actor.userId },
      include: { password: true },
    })
    if (!password) {
      // A token handed over to another site proves nothing: the app there sees it.
      if (
        await this.db.session.count({
          where: { id: actor.sessionId, siteId: actor.home.id, createdAt: { gt: secondsFromNow(-RECENT_SECONDS) } },
        })
      )
        return
      throw new Problem('recentSignInRequired')
    }
    if (currentPassword === undefined) throw invalidInput({ path: 'currentPassword', message: 'is required' })
    await this.throttle.guard({ name: email, scope: actor.home.realm.id }, actor, async (attempt) => {
      if (await verifyPassword(password.hash, currentPassword)) return
      attempt.verdict = 'wrong'
      const reference = await audit(this.db, 'auth.password.failed', 'The current password was wrong at a change.', {
        ...by(actor),
        userId: actor.userId,
        email,
      })
      throw new Problem('badCredentials', 'The current password is wrong.', { reference })
    })
  }
}
