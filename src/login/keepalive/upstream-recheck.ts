import { Injectable } from '@nestjs/common'
import { Recheckable, isRechecked } from '../../access/recheck.js'
import { isDirectory } from '../../accounts/directory-checks.js'
import { Database } from '../../database/database.js'
import { Prisma, type Session } from '../../database/generated/client.js'
import { ProviderHealth, Unreachable } from '../../providers/provider-health.js'
import { RunningProvider, StoredProvider } from '../../providers/provider-registry.js'
import { Recheck, UpstreamState } from '../../providers/provider.js'
import { sessionUpdate } from '../../sessions/session-row.js'
import { Sessions } from '../../sessions/sessions.js'

// Also for a session that has just ended, as long as its tokens are still to be revoked.
const SAVE = sessionUpdate(
  'save upstream',
  { sealed: 'text', gen: 'int' },
  'sealed_upstream = sealed',
  'sealed_upstream IS NOT NULL AND generation = gen',
)

export type RecheckAnswer = Exclude<Recheck, { status: 'unreachable' }>

/** What decides how a provider rechecks the session of an account. */
export const recheckableBy = (stored: RunningProvider, isBound: boolean): Recheckable => ({
  isBound,
  always: !!stored.provider.recheck?.always,
  isDirectory: isDirectory(stored),
})

/** Which accounts have sessions that this provider rechecks. */
export const recheckedAccountsOf = (stored: RunningProvider): Prisma.UserWhereInput | undefined =>
  isRechecked(recheckableBy(stored, false)) ? undefined : { coreProviderId: { not: null } }

/** Puts the question about one session to its provider. The caller holds the session's lease. */
@Injectable()
export class UpstreamRecheck {
  constructor(
    private readonly db: Database,
    private readonly health: ProviderHealth,
    private readonly sessions: Sessions,
  ) {}

  /** Undefined if the session has nothing to ask with. A token that has rotated is saved, in `session` too. */
  async ask(stored: StoredProvider, session: Session): Promise<RecheckAnswer | Unreachable | undefined> {
    const { provider, broken } = stored
    if (broken) {
      return { status: 'unreachable', reason: broken }
    }
    return this.health.ask(stored, async () => {
      const upstream = this.sessions.upstreamOf(session)
      if (!upstream || !provider.recheck?.isPossible(upstream)) {
        return undefined
      }
      let saved = JSON.stringify(upstream)
      const save = async (next: UpstreamState): Promise<void> => {
        if (JSON.stringify(next) === saved) {
          return
        }
        session.sealedUpstream = this.sessions.sealUpstream(session.id, next)
        await this.db.batches.run(SAVE, session.id, session.sealedUpstream, session.generation)
        saved = JSON.stringify(next)
      }
      const answer = await provider.recheck.run(upstream, save)
      if (answer.status === 'active') {
        await save(answer.upstream)
      }
      return answer
    })
  }
}
