import { Injectable, type BeforeApplicationShutdown, type OnApplicationBootstrap } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { Chores } from '../database/chores.js'
import { Database, type Transaction } from '../database/database.js'
import { keepRenewing } from '../database/renewal.js'
import { log } from '../environment/log.js'

/** How many requests one receiver has under way. */
const SLOTS = 8
/** After this, the lane of a process that died is taken up by another. */
const LEASE_SECONDS = 6
const RENEW_MS = 1500
const LOOK_MS = 250
const MAX_PAUSE_SECONDS = 300

export interface Lane {
  kind: string
  /** The receiver. */
  lane: string
}

export interface LaneJob extends Lane {
  id: string
  /** Jobs of one turn run one at a time, in the order in which they were added. */
  turn?: string
  /** The lowest goes first. */
  priority: number
}

/** Does the job with this id. It may run twice for one, if a process dies just after it. */
export type LaneWorker = (id: string) => Promise<'done' | 'failed' | { pauseSeconds: number }>

interface DueJob {
  id: string
  attempts: number
  nextAt: Date
}

/**
 * The part of the outbox whose jobs have a receiver and an order. One process at a time works off a receiver's lane, and
 * all lanes run side by side, so a slow receiver holds up no other. All times are the database's.
 */
@Injectable()
export class Lanes implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly workers = new Map<string, LaneWorker>()
  private readonly draining = new Map<string, Promise<void>>()
  private isStopping = false

  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
  ) {}

  work(kind: string, worker: LaneWorker): void {
    this.workers.set(kind, worker)
  }

  /** The jobs before one in its turn are tried at once, and as early as it is, since it waits for them. */
  async add(tx: Transaction, jobs: LaneJob[]): Promise<void> {
    await tx.$executeRaw`
      WITH given AS (
        SELECT * FROM jsonb_to_recordset(${JSON.stringify(jobs)}::jsonb)
          AS given (id text, kind text, lane text, turn text, priority int)),
      hurried AS (
        UPDATE outbox SET next_at = now(), priority = least(outbox.priority, first.priority)
        FROM (SELECT turn, min(priority) AS priority FROM given GROUP BY turn) first
        WHERE outbox.turn = first.turn AND outbox.id NOT IN (SELECT id FROM given))
      INSERT INTO outbox (id, kind, lane, turn, priority, created_at)
      SELECT id, kind, lane, turn, priority, statement_timestamp() FROM given
      ON CONFLICT (id) DO UPDATE SET next_at = now(), attempts = 0`
  }

  /** A receiver's Retry-After, which holds for every process. */
  async pause({ kind, lane }: Lane, seconds: number): Promise<void> {
    await this.db.$executeRaw`
      INSERT INTO outbox_lane (kind, lane, paused_until) VALUES (${kind}, ${lane}, now() + make_interval(secs => ${seconds}))
      ON CONFLICT (kind, lane) DO UPDATE SET paused_until = greatest(outbox_lane.paused_until, excluded.paused_until)`
  }

  async isPaused({ kind, lane }: Lane): Promise<boolean> {
    const rows = await this.db.$executeRaw`
      SELECT FROM outbox_lane WHERE kind = ${kind} AND lane = ${lane} AND paused_until > now()`
    return rows > 0
  }

  onApplicationBootstrap(): void {
    this.chores.every(0.5, 'work off the lanes of the outbox', () => this.startDue())
  }

  async beforeApplicationShutdown(): Promise<void> {
    this.isStopping = true
    await Promise.race([Promise.all(this.draining.values()), sleep(2000, undefined, { ref: false })])
  }

  private async startDue(): Promise<void> {
    const due = await this.db.$queryRaw<Lane[]>`
      SELECT kind, lane FROM outbox WHERE lane IS NOT NULL AND next_at <= now()
      EXCEPT SELECT kind, lane FROM outbox_lane WHERE greatest(lease_until, paused_until) > now()`
    for (const lane of due) {
      const key = `${lane.kind}/${lane.lane}`
      const worker = this.workers.get(lane.kind)
      if (worker && !this.draining.has(key)) {
        const drained = this.drainIfFree(lane, worker)
          .catch((err: unknown) => log.warn({ err, ...lane }, 'A lane of the outbox has stopped for now'))
          .finally(() => this.draining.delete(key))
        this.draining.set(key, drained)
      }
    }
  }

  private async drainIfFree(lane: Lane, worker: LaneWorker): Promise<void> {
    const leaseId = randomUUID()
    const isTaken = await this.db.$executeRaw`
      INSERT INTO outbox_lane (kind, lane, lease_id, lease_until)
      VALUES (${lane.kind}, ${lane.lane}, ${leaseId}, now() + make_interval(secs => ${LEASE_SECONDS}))
      ON CONFLICT (kind, lane) DO UPDATE SET lease_id = excluded.lease_id, lease_until = excluded.lease_until
      WHERE outbox_lane.lease_until IS NULL OR outbox_lane.lease_until < now()`
    if (!isTaken) {
      return
    }

    const renew = (): Promise<number> => this.db.$executeRaw`
      UPDATE outbox_lane SET lease_until = now() + make_interval(secs => ${LEASE_SECONDS}) WHERE lease_id = ${leaseId}`
    const stopRenewing = keepRenewing(renew, RENEW_MS, 'The lease of a lane was not renewed')
    const underWay = new Map<string, Promise<void>>()
    try {
      while (!this.isStopping) {
        const busy = [...underWay.keys()]
        const jobs = busy.length < SLOTS ? await this.nextJobs(lane, leaseId, busy) : []
        for (const job of jobs) {
          const attempt = this.attempt(lane, job, worker)
            .catch((err: unknown) => this.restAfter(err, lane))
            .finally(() => underWay.delete(job.id))
          underWay.set(job.id, attempt)
        }
        if (busy.length + jobs.length === 0) {
          break
        }
        // With a slot free, a job that has just come must not wait for a slow one.
        if (underWay.size > 0) {
          await Promise.race([...underWay.values(), sleep(LOOK_MS)])
        }
      }
    } finally {
      await Promise.all(underWay.values())
      stopRenewing()
      await this.db.outboxLane.updateMany({ where: { leaseId }, data: { leaseId: null, leaseUntil: null } })
    }
  }

  /** None while the lane is paused, or is another process's. */
  private nextJobs({ kind, lane }: Lane, leaseId: string, busy: string[]): Promise<DueJob[]> {
    return this.db.$queryRaw<DueJob[]>`
      SELECT id, attempts, next_at AS "nextAt" FROM outbox job
      WHERE kind = ${kind} AND lane = ${lane} AND next_at <= now() AND NOT id = ANY(${busy})
        AND id = coalesce((SELECT id FROM outbox WHERE turn = job.turn ORDER BY created_at, id LIMIT 1), id)
        AND EXISTS (SELECT FROM outbox_lane WHERE lease_id = ${leaseId} AND coalesce(paused_until <= now(), true))
      ORDER BY priority, next_at LIMIT ${SLOTS - busy.length}`
  }

  private async attempt(lane: Lane, { id, attempts, nextAt }: DueJob, worker: LaneWorker): Promise<void> {
    const outcome = await worker(id)
    if (outcome === 'done') {
      await this.db.outboxJob.deleteMany({ where: { id } })
    } else if (outcome === 'failed') {
      // Unless it was hurried meanwhile.
      await this.db.$executeRaw`
        UPDATE outbox SET attempts = attempts + 1,
          next_at = now() + make_interval(secs => ${Math.min(2 ** (attempts + 1), MAX_PAUSE_SECONDS)})
        WHERE id = ${id} AND next_at = ${nextAt}`
      // A receiver that is down is not met with its whole backlog.
      await sleep(LOOK_MS)
    } else {
      await this.pause(lane, outcome.pauseSeconds)
    }
  }

  private async restAfter(err: unknown, lane: Lane): Promise<void> {
    log.warn({ err, ...lane }, 'A job of the outbox could not be recorded, and will run again')
    await sleep(1000)
  }
}
