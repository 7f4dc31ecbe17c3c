import { Injectable } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { Database } from '../database/database.js'
import type { Session } from '../database/generated/client.js'
import { log } from '../settings/log.js'

const LEASE_SECONDS = 10
const RENEW_MS = 2000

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
   * `recheck` says that it has finished by raising `recheckCount`, and is run again if it does not.
   */
  share(seen: Session, recheck: (leased: Session) => Promise<void>): Promise<Session> {
    const key = `${seen.id}/${seen.recheckCount}`
    const shared = this.running.get(key) ?? this.leadOrWait(seen, recheck).finally(() => this.running.delete(key))
    this.running.set(key, shared)
    return shared
  }

  private async leadOrWait(
    { id, recheckCount }: Session,
    recheck: (leased: Session) => Promise<void>,
  ): Promise<Session> {
    for (let pause = 10; ; pause = Math.min(pause * 2, 200)) {
      await this.ifFree({ id, recheckCount }, recheck)
      const session = await this.read(id)
      if (session.endedAt || session.recheckCount > recheckCount) return session
      await sleep(pause)
    }
  }

  /** Runs `recheck` once, unless another is under way or has finished since the session was read. */
  async ifFree(
    { id, recheckCount }: Pick<Session, 'id' | 'recheckCount'>,
    recheck: (leased: Session) => Promise<void>,
  ): Promise<void> {
    const leaseId = randomUUID()
    // The database's clock, which is the one that all instances share.
    const taken = await this.db.$executeRaw`
        UPDATE auth_session SET lease_id = ${leaseId}, lease_until = now() + make_interval(secs => ${LEASE_SECONDS})
        WHERE id = ${id} AND ended_at IS NULL AND recheck_count = ${recheckCount}
          AND (lease_until IS NULL OR lease_until < now())`
    if (taken) await this.holding(id, leaseId, async () => recheck(await this.read(id)))
  }

  private read(id: string): Promise<Session> {
    return this.db.session.findUniqueOrThrow({ where: { id } })
  }

  /** The lease is short, so that a dead instance does not hold things up, and renewed for as long as the work takes. */
  private async holding(id: string, leaseId: string, work: () => Promise<void>): Promise<void> {
    const renewal = setInterval(() => {
      this.db.$executeRaw`
        UPDATE auth_session SET lease_until = now() + make_interval(secs => ${LEASE_SECONDS})
        WHERE id = ${id} AND lease_id = ${leaseId}`.catch((err: unknown) =>
        log.warn({ err }, 'A lease was not renewed'),
      )
    }, RENEW_MS)
    try {
      await work()
    } finally {
      clearInterval(renewal)
      await this.db.session.updateMany({ where: { id, leaseId }, data: { leaseId: null, leaseUntil: null } })
    }
  }
}
