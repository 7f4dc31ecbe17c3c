import { Injectable } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { Database } from '../../database/database.js'
import type { Session } from '../../database/generated/client.js'
import { keepRenewing } from '../../database/renewal.js'
import {
  confirmSession,
  LEASE_RELEASED,
  NO_OTHER_RECHECK,
  RECHECK_STATE,
  type Confirmation,
  type RecheckState,
} from '../../sessions/session-renewal.js'
import { SESSION_ROW, sessionUpdate } from '../../sessions/session-row.js'

const LEASE_SECONDS = 10
const RENEW_MS = 2000

// By the database's clock, which is the one that all instances share.
const UNTIL = `lease_until = now() + interval '${LEASE_SECONDS} s'`

const TAKE = sessionUpdate(
  'take lease',
  { lease: 'text', seen_count: 'int' },
  `lease_id = lease, ${UNTIL}`,
  `ended_at IS NULL AND ${NO_OTHER_RECHECK}`,
  SESSION_ROW,
)
const EXTEND = sessionUpdate('extend lease', { lease: 'text' }, UNTIL, 'lease_id = lease')
const RELEASE = sessionUpdate('release lease', { lease: 'text' }, LEASE_RELEASED, 'lease_id = lease', RECHECK_STATE)

/** A recheck that found nothing to change under this revision of the provider. It is recorded with the release. */
export interface Unchanged extends Pick<Confirmation, 'revision' | 'sealedUpstream'> {
  /** Records it with the session's renewal, in one commit. Undefined if it has not. */
  renew?: (confirmation: Confirmation) => Promise<RecheckState | undefined>
}

type Seen = Pick<Session, 'id' | 'recheckCount'>

/** It says that it has finished by raising `recheckCount` or giving `Unchanged`. */
type Recheck = (leased: Session) => Promise<Unchanged | void>

/** Whether the session has ended, or a recheck has finished since `seen` was read. */
export const isSettled = (state: RecheckState | undefined, seen: Seen): state is RecheckState =>
  !!state && (!!state.endedAt || state.recheckCount > seen.recheckCount)

/**
 * Lets one instance at a time recheck a session, because an upstream refresh token often works only once, and an older
 * answer must not overwrite a newer one. It holds a lease in the session's row while the others watch the row. Nobody
 * holds a connection while they wait.
 */
@Injectable()
export class RecheckLease {
  constructor(private readonly db: Database) {}

  /** Gives the session's state once `isSettled`. Until then it runs `recheck` whenever the lease is free. */
  async leadOrWait(seen: Seen, recheck: Recheck): Promise<RecheckState> {
    for (let pause = 10; ; pause = Math.min(pause * 2, 200)) {
      const state =
        (await this.runIfFree(seen, recheck)) ?? (await this.db.session.findUniqueOrThrow({ where: { id: seen.id } }))
      if (isSettled(state, seen)) {
        return state
      }
      await sleep(pause)
    }
  }

  /** Runs `recheck` once, and gives the state afterwards, unless another is under way or has finished since `seen`. */
  async runIfFree(seen: Seen, recheck: Recheck): Promise<RecheckState | undefined> {
    const { id, recheckCount } = seen
    const leaseId = randomUUID()
    const leased = await this.db.batches.run<Session>(TAKE, id, leaseId, recheckCount)
    if (!leased) {
      return undefined
    }

    // The lease is short, so that a dead instance does not hold things up, and renewed for as long as the work takes.
    const stopRenewing = keepRenewing(
      () => this.db.batches.run(EXTEND, id, leaseId),
      RENEW_MS,
      'A lease was not renewed',
    )
    const release = async (unchanged: Unchanged | void): Promise<RecheckState | undefined> => {
      stopRenewing()
      const confirmed = unchanged && (await this.confirm(seen, unchanged, leaseId))
      return confirmed || this.db.batches.run<RecheckState>(RELEASE, id, leaseId)
    }
    return recheck(leased).then(release, async (error: unknown) => {
      await release()
      throw error
    })
  }

  /** Without a lease, it is recorded only if no other recheck is under way or has finished since `seen`. */
  async confirm(
    { id, recheckCount }: Seen,
    { revision, sealedUpstream, renew }: Unchanged,
    leaseId: string | null = null,
  ): Promise<RecheckState | undefined> {
    const confirmation = { leaseId, recheckCount, revision, sealedUpstream }
    return (await renew?.(confirmation)) ?? confirmSession(this.db, id, confirmation)
  }
}
