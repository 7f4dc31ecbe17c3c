import { Injectable } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { Database } from '../../database/database.js'
import type { Session } from '../../database/generated/client.js'
import { keepRenewing } from '../../database/renewal.js'
import { SESSION_ROW, sessionUpdate } from '../../sessions/session-row.js'

const LEASE_SECONDS = 10
const RENEW_MS = 2000

// By the database's clock, which is the one that all instances share.
const UNTIL = `lease_until = now() + interval '${LEASE_SECONDS} s'`

const FREE = 'ended_at IS NULL AND recheck_count = seen AND (lease_until IS NULL OR lease_until < now())'

const TAKE = sessionUpdate(
  'take lease',
  { lease: 'text', seen: 'int' },
  `lease_id = lease, ${UNTIL}`,
  FREE,
  SESSION_ROW,
)
const EXTEND = sessionUpdate('extend lease', { lease: 'text' }, UNTIL, 'lease_id = lease')
const RELEASED = 'lease_id = NULL, lease_until = NULL'
const RELEASE = sessionUpdate('release lease', { lease: 'text' }, RELEASED, 'lease_id = lease', SESSION_ROW)
const CONFIRM = sessionUpdate(
  'confirm and release',
  { lease: 'text', asked_at_revision: 'text', at: 'timestamptz' },
  `${RELEASED}, unreachable_since = NULL, failing_alone_since = NULL, background_failed_at = NULL,
   rechecked_at = at, recheck_count = recheck_count + 1`,
  'lease_id = lease AND ended_at IS NULL AND asked_at_revision = (SELECT revision FROM auth_provider WHERE id = provider_id)',
  SESSION_ROW,
)

/** A recheck that found nothing to change under this revision of the provider. It is recorded with the release. */
export interface Unchanged {
  revision: string
}

type Recheck = (leased: Session) => Promise<Unchanged | void>

/**
 * Lets the concurrent keepalives of one session share one recheck, because an upstream refresh token often works
 * only once. Within an instance they share a promise. Between instances, one holds a lease in the session's row
 * while the others watch the row. Nobody holds a connection while they wait.
 */
@Injectable()
export class RecheckLease {
  private readonly running = new Map<string, Promise<Session>>()

  constructor(private readonly db: Database) {}

  /**
   * Gives the session once it has ended, or a recheck has finished since `seen` was read.
   * `recheck` says that it has finished by raising `recheckCount` or giving `Unchanged`. Otherwise it is run again.
   */
  share(seen: Session, recheck: Recheck): Promise<Session> {
    const key = `${seen.id}/${seen.recheckCount}`
    const shared = this.running.get(key) ?? this.leadOrWait(seen, recheck).finally(() => this.running.delete(key))
    this.running.set(key, shared)
    return shared
  }

  private async leadOrWait({ id, recheckCount }: Session, recheck: Recheck): Promise<Session> {
    for (let pause = 10; ; pause = Math.min(pause * 2, 200)) {
      const session =
        (await this.runIfFree({ id, recheckCount }, recheck)) ??
        (await this.db.session.findUniqueOrThrow({ where: { id } }))
      if (session.endedAt || session.recheckCount > recheckCount) {
        return session
      }
      await sleep(pause)
    }
  }

  /** Runs `recheck` once, and gives the session afterwards, unless another is under way or has finished since it was read. */
  async runIfFree(
    { id, recheckCount }: Pick<Session, 'id' | 'recheckCount'>,
    recheck: Recheck,
  ): Promise<Session | undefined> {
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
    const release = async (unchanged: Unchanged | void): Promise<Session | undefined> => {
      stopRenewing()
      const { batches } = this.db
      const confirmed = unchanged && (await batches.run<Session>(CONFIRM, id, leaseId, unchanged.revision, new Date()))
      return confirmed || batches.run<Session>(RELEASE, id, leaseId)
    }
    return recheck(leased).then(release, async (error: unknown) => {
      await release()
      throw error
    })
  }
}
