import { PrismaPg } from '@prisma/adapter-pg'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { log } from '../environment/log.js'
import { codeOf } from '../environment/operator-error.js'
import { Batches } from './batches.js'
import { Changes } from './changes.js'
import { pinningSettings } from './connection-settings.js'
import { PrismaClient, type Prisma } from './generated/client.js'

export type Transaction = Prisma.TransactionClient

interface Refusal {
  originalCode?: string
  originalMessage?: string
}

/** What PostgreSQL itself said, if it refused a query of Prisma's. */
const refusalOf = (error: unknown): Refusal =>
  (error as { meta?: { driverAdapterError?: { cause?: Refusal } } } | undefined)?.meta?.driverAdapterError?.cause ?? {}

export const isUniqueViolation = (error: unknown): boolean =>
  codeOf(error) === 'P2002' || refusalOf(error).originalCode === '23505'

/** Why a row cannot be stored, if that lies in the row: a bad value, a constraint, or a size limit. */
export function faultOfRow(error: unknown): string | undefined {
  const { originalCode = '', originalMessage } = refusalOf(error)
  return /^(22|23|54)/.test(originalCode) ? originalMessage : undefined
}

const isDeadlock = (error: unknown): boolean =>
  codeOf(error) === 'P2034' || (error instanceof Error && error.message.includes('40P01'))

/** Where an edit gets its transaction: the database, or one that is under way. */
export interface Atomic {
  atomically<T>(work: (tx: Transaction) => Promise<T>): Promise<T>
}

const MAX_PREPARED = 300
const VARYING = /LIKE| IN \(| ANY|unnest|recordset|" [<>]=? \$|ORDER BY \S+ (ASC|DESC) LIMIT \$\d+( OFFSET \$\d+)?$/
const names = new Map<string, string>()

/** Planning takes most of a simple query's time. A search, a page or a list is planned anew, since its values matter. */
function nameOf(sql: string): string {
  if (!names.has(sql) && names.size < MAX_PREPARED && !VARYING.test(sql)) {
    names.set(sql, `q${names.size}`)
  }
  return names.get(sql) ?? ''
}

export class Database extends PrismaClient {
  /** For the job queue, which has connections of its own. A function, so that no log prints it. */
  readonly connectionString: () => string

  readonly isPooled: boolean
  readonly changes: Changes
  readonly batches: Batches
  private readonly pool: () => pg.Pool

  /** With `listenUrl`, `url` may lead through a pooler in transaction mode. */
  constructor(url: string, listenUrl?: string) {
    const lost = (err: Error): void => log.warn({ err }, 'A database connection was lost')
    const pool = new pg.Pool({
      ...pinningSettings,
      connectionString: url,
      max: 10,
      connectionTimeoutMillis: 10_000,
      query_timeout: 30_000,
    })
    pool.on('error', () => undefined).on('connect', (client) => client.on('error', lost))
    // After a ROLLBACK that timed out, the next user's statements would be acknowledged and never committed.
    pool.on(
      'release',
      (_error, client) => void (client.getTransactionStatus() !== 'I' && (client as unknown as pg.Client).end()),
    )
    const changes = new Changes(pool, listenUrl)
    const isPooled = listenUrl !== undefined
    // A pooler may lose prepared statements. One that nobody has told us of gives itself away by losing notifications.
    const mayPrepare = (): boolean => !isPooled && changes.isHeard
    super({ adapter: new PrismaPg(pool, { statementNameGenerator: ({ sql }) => (mayPrepare() ? nameOf(sql) : '') }) })
    this.connectionString = () => url
    this.pool = () => pool
    this.isPooled = isPooled
    this.changes = changes
    this.batches = new Batches(pool, mayPrepare)
  }

  async close(): Promise<void> {
    this.changes.stop()
    await this.$disconnect()
    await Promise.race([this.pool().end(), sleep(2000, undefined, { ref: false })])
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
        if (attempt === 4 || !(isUniqueViolation(error) || isDeadlock(error))) {
          throw error
        }
      }
    }
  }
}

export const secondsFromNow = (seconds: number): Date => new Date(Date.now() + seconds * 1000)
