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

/** `sealedUpstream` is what the provider wants kept, if that is still to be stored. */
export type ActiveAnswer = Extract<Recheck, { status: 'active' }> & { sealedUpstream?: string }

export type RecheckAnswer = ActiveAnswer | Extract<Recheck, { status: 'revoked' }>

/** What decides how a provider rechecks the session of an account. */
export const recheckableBy = (stored: RunningProvider, isBound: boolean): Recheckable => ({
  isBound,
  always: !!stored.provider.recheck?.always,
  isDirectory: isDirectory(stored),
})

/** Which accounts have sessions that this provider rechecks. */
export const recheckedAccountsOf = (stored: RunningProvider): Prisma.UserWhereInput | undefined =>
  isRechecked(recheckableBy(stored, false)) ? undefined : { coreProviderId: { not: null } }

/** Puts the question about one session to its provider. The caller holds the session's lease, unless it `isRepeatable`. */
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

      const { isRepeatable } = provider.recheck
      let saved = JSON.stringify(upstream)
      let hasHandedOverTokens = false
      const sealIfNew = (next: UpstreamState): string | undefined =>
        JSON.stringify(next) === saved ? undefined : this.sessions.sealUpstream(session.id, next)
      const save = async (next: UpstreamState): Promise<void> => {
        hasHandedOverTokens = true
        if (!isRepeatable) {
          await this.store(session, sealIfNew(next))
          saved = JSON.stringify(next)
        }
      }

      const answer = await provider.recheck.run(upstream, save)
      if (answer.status !== 'active') {
        return answer
      }
      // Its answer may be the only place that has a rotated token. Anything else can wait for the next commit.
      if (!hasHandedOverTokens) {
        await save(answer.upstream)
      }
      return { ...answer, sealedUpstream: sealIfNew(answer.upstream) }
    })
  }

  /** The caller holds the session's lease. */
  async store(session: Session, sealedUpstream: string | undefined): Promise<void> {
    if (sealedUpstream) {
      session.sealedUpstream = sealedUpstream
      await this.db.batches.run(SAVE, session.id, sealedUpstream, session.generation)
    }
  }
}
