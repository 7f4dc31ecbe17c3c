import { Injectable, type BeforeApplicationShutdown, type OnApplicationBootstrap } from '@nestjs/common'
import { Logger, run, type Runner, type TaskList } from 'graphile-worker'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { log } from '../environment/log.js'
import { Chores } from './chores.js'
import { pinningSettings } from './connection-settings.js'
import { Database, type Transaction } from './database.js'
import { ClientThatNeverListens } from './pooler.js'

/**
 * Work with a time, which one instance does, and which waits in PostgreSQL through a restart. A job has a kind and a
 * subject, and there is at most one waiting for each pair.
 *
 * The queue gives a dead instance's job up only after hours. So work that repeats plans its next run before it begins.
 */
@Injectable()
export class Jobs implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly tasks: TaskList = {}
  private readonly stop = new AbortController()
  private running: { runner: Runner; pool: pg.Pool } | undefined

  /** Long work watches this, and leaves the rest to the next start. */
  readonly stopping = this.stop.signal

  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
  ) {}

  /** Call it in a constructor. */
  handle(kind: string, work: (subject: string) => Promise<void>): void {
    this.tasks[kind] = (payload) => work((payload as { subject: string }).subject)
  }

  /** Replaces the time of the one that is waiting. */
  async plan(tx: Transaction, kind: string, subject: string, inSeconds = 0): Promise<void> {
    await tx.$executeRaw`
      SELECT graphile_worker.add_job(${kind}::text, json_build_object('subject', ${subject}::text), max_attempts => 1,
        run_at => now() + make_interval(secs => ${inSeconds}), job_key => ${`${kind}/${subject}`}::text)`
  }

  onApplicationBootstrap(): void {
    if (!this.chores.areOn) {
      return
    }
    const { isPooled } = this.db
    const pool = new pg.Pool({
      ...pinningSettings,
      // Behind a pooler, the queue finds new jobs by its polling alone.
      Client: isPooled ? ClientThatNeverListens : pg.Client,
      connectionString: this.db.connectionString(),
      max: 3,
      connectionTimeoutMillis: 10_000,
    })
    const lost = (err: Error): void => log.warn({ err }, 'The job queue lost a database connection')
    pool.on('error', lost).on('connect', (client) => client.on('error', lost))
    const options = {
      pgPool: pool,
      taskList: this.tasks,
      parsedCronItems: [],
      noHandleSignals: true,
      logger: jobLogger,
    }
    const worker = { concurrentJobs: 8, pollInterval: 500, localQueue: { size: 1 }, preparedStatements: !isPooled }
    const start = async (): Promise<void> => {
      if (this.running || this.stopping.aborted) {
        return
      }
      const runner = await run({ ...options, preset: { worker } })
      this.running = { runner, pool }
      void runner.promise
        .catch((err: unknown) => log.error({ err }, 'The job queue has stopped'))
        .finally(() => (this.running = undefined))
    }
    // An outage of the database can stop it for good.
    this.chores.every(5, 'run the job queue', start)
  }

  async beforeApplicationShutdown(): Promise<void> {
    this.stop.abort()
    const { runner, pool } = this.running ?? {}
    await Promise.race([runner?.stop().then(() => pool?.end()), sleep(2000, undefined, { ref: false })])
  }
}

export const jobLogger = new Logger(() => (level, message) => {
  // Our jobs are few and long, so one poller and a small pool are meant.
  if (['error', 'warning'].includes(level) && !/smaller than (your )?concurrency/.test(message)) {
    log.warn(message)
  }
})
