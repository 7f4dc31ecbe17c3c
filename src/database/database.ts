import { PrismaPg } from '@prisma/adapter-pg'
import { log } from '../settings/log.js'
import { codeOf } from '../settings/operator-error.js'
import { PrismaClient, type Prisma } from './generated/client.js'

export type Transaction = Prisma.TransactionClient

export const isUniqueViolation = (error: unknown): boolean => codeOf(error) === 'P2002'

const isDeadlock = (error: unknown): boolean =>
  codeOf(error) === 'P2034' || (error instanceof Error && error.message.includes('40P01'))

export class Database extends PrismaClient {
  /** For the job queue, which has connections of its own. A function, so that no log prints it. */
  readonly connectionString: () => string

  constructor(url: string) {
    const onError = (err: Error): void => log.warn({ err }, 'A database connection was lost')
    const pool = { connectionString: url, max: 10, connectionTimeoutMillis: 10_000, query_timeout: 30_000 }
    super({ adapter: new PrismaPg(pool, { onPoolError: onError, onConnectionError: onError }) })
    this.connectionString = () => url
  }

  /**
   * Runs `work` in a transaction. If it loses a race (a deadlock, or a duplicate that it could not yet see), it runs
   * again and finds the winner's rows. So `work` must do nothing outside the database.
   */
  async atomically<T>(work: (tx: Transaction) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.$transaction(work, { maxWait: 10_000, timeout: 30_000 })
      } catch (error) {
        if (attempt === 4 || !(isUniqueViolation(error) || isDeadlock(error))) throw error
      }
    }
  }
}

export const secondsFromNow = (seconds: number): Date => new Date(Date.now() + seconds * 1000)
