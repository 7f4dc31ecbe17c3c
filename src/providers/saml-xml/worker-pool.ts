import { availableParallelism } from 'node:os'
import pLimit from 'p-limit'
import type { Piscina } from 'piscina'

const THREADS = Math.min(availableParallelism(), 4)
const MAX_WAITING = 500
const TIMEOUT_MS = 20_000

/** One signature takes some 10 ms, and a crafted message far longer, so both run on other threads, under a deadline. */
export class WorkerPool<Job, Outcome> {
  private readonly limit = pLimit(THREADS)
  private pool: Promise<Piscina<Job, Outcome>> | undefined

  /** `whenFull` is thrown for a job that finds too many waiting. */
  constructor(
    private readonly worker: URL,
    private readonly whenFull: () => Error,
  ) {}

  async run(job: Job): Promise<Outcome> {
    if (this.limit.pendingCount >= MAX_WAITING) {
      throw this.whenFull()
    }
    return this.limit(async () => {
      const pool = await (this.pool ??= this.start())
      return pool.run(job, { signal: AbortSignal.timeout(TIMEOUT_MS) })
    })
  }

  private async start(): Promise<Piscina<Job, Outcome>> {
    const { Piscina } = await import('piscina')
    return new Piscina({
      filename: this.worker.href,
      minThreads: 0,
      maxThreads: THREADS,
      // On Linux, so that a flood of sign-ins leaves the cores to session checks.
      niceIncrement: 10,
      idleTimeout: 300_000,
      resourceLimits: { maxOldGenerationSizeMb: 256 },
    })
  }
}
