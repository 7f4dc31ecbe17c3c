import { Injectable } from '@nestjs/common'
import { v7 as uuid } from 'uuid'
import { Chores } from '../database/chores.js'
import { Database, secondsFromNow, type Transaction } from '../database/database.js'
import type { OutboxJob } from '../database/generated/client.js'
import { log } from '../environment/log.js'
import { KeyRing } from '../secrets/key-ring.js'

const BATCH = 20
/** After this, a job whose instance died is taken up by another. */
const LEASE_SECONDS = 120
const MAX_PAUSE_SECONDS = 3600
/** A job that does not open is kept this long, since another instance may have its key. */
const UNREADABLE_SECONDS = 86_400

const MOST_WAITING = { fromNetwork: 100, inAll: 5000 }

export interface Worker<T> {
  /** It may run twice for one job, if an instance dies just after it. */
  run(value: T): Promise<void>
  /** Whether to try again a job of this age. */
  retries(value: T, ageSeconds: number, error: unknown): boolean
  gaveUp?(value: T, error: unknown): Promise<unknown>
}

type Claimed = Pick<OutboxJob, 'id' | 'sealed' | 'reference' | 'attempts' | 'createdAt'>

/** Work that commits with its cause, and is then tried until it succeeds, with pauses that double from 2 s to an hour. */
@Injectable()
export class Outbox {
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly chores: Chores,
  ) {}

  async add(tx: Transaction, kind: string, value: unknown): Promise<void> {
    const id = uuid()
    await tx.outboxJob.createMany({ data: { id, kind, sealed: this.ring.seal(`outbox/${id}`, value) } })
  }

  /** For a request that anyone can make. It is dropped while too many such wait. */
  async addForStranger(network: string, kind: string, value: unknown): Promise<void> {
    const id = uuid()
    await this.db.$executeRaw`
      INSERT INTO outbox (id, kind, sealed, reference)
      SELECT ${id}, ${kind}, ${this.ring.seal(`outbox/${id}`, value)}, ${network} FROM outbox WHERE kind = ${kind}
      HAVING count(*) < ${MOST_WAITING.inAll} AND count(*) FILTER (WHERE reference = ${network}) < ${MOST_WAITING.fromNetwork}`
  }

  /** Each kind has a loop of its own, so a slow webhook holds up no mail. */
  work<T>(kind: string, worker: Worker<T>): void {
    this.chores.every(1, `work off the outbox (${kind})`, async () => {
      let jobs: Claimed[]
      do {
        jobs = await this.db.$queryRaw<Claimed[]>`
          WITH due AS (
            SELECT id FROM outbox WHERE kind = ${kind} AND next_at <= now()
            ORDER BY next_at LIMIT ${BATCH} FOR UPDATE SKIP LOCKED)
          UPDATE outbox SET attempts = attempts + 1, next_at = now() + make_interval(secs => ${LEASE_SECONDS})
          FROM due WHERE outbox.id = due.id
          RETURNING outbox.id, sealed, reference, attempts, created_at AS "createdAt"`
        await Promise.all(jobs.map((job) => this.attempt(kind, job, worker)))
      } while (jobs.length === BATCH)
    })
  }

  private async attempt<T>(
    kind: string,
    { id, sealed, reference, attempts, createdAt }: Claimed,
    worker: Worker<T>,
  ): Promise<void> {
    let value: T | undefined
    try {
      value = sealed === null ? (reference as T) : this.ring.open<T>(`outbox/${id}`, sealed)
      await worker.run(value)
    } catch (err) {
      const ageSeconds = (Date.now() - createdAt.getTime()) / 1000
      const again = value === undefined ? ageSeconds < UNREADABLE_SECONDS : worker.retries(value, ageSeconds, err)
      log.warn(
        { err, kind, attempts },
        again ? 'A delivery failed, and will be tried again' : 'A delivery was given up',
      )
      if (again) {
        const nextAt = secondsFromNow(Math.min(2 ** attempts, MAX_PAUSE_SECONDS))
        return void (await this.db.outboxJob.updateMany({ where: { id }, data: { nextAt } }))
      }
      if (value !== undefined) {
        await worker.gaveUp?.(value, err)
      }
    }
    await this.db.outboxJob.deleteMany({ where: { id } })
  }
}
