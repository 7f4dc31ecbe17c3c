import { createHash, randomUUID } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { messageOf, OperatorError } from '../environment/operator-error.js'
import { explainConnectionFailure } from './connection-failure.js'
import { PINNED } from './connection-settings.js'

const FOLDER = new URL('../../prisma/migrations/', import.meta.url)

// Prisma's own table, so that its CLI can take over at any time without being installed with the service.
const CREATE_HISTORY = `CREATE TABLE IF NOT EXISTS _prisma_migrations (
  id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
  migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
  started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0)`

/** The advisory lock that `prisma migrate` takes too. */
const MIGRATION_LOCK = '72707369'

async function connect(url: string): Promise<pg.Client> {
  try {
    const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 10_000 })
    // A query that is under way gets the error too.
    await client.on('error', () => undefined).connect()
    // The time zone stays the server's, which the third migration needs.
    await client.query(PINNED)
    return client
  } catch (error) {
    throw new OperatorError(explainConnectionFailure(error))
  }
}

export const knownMigrations = (): string[] =>
  readdirSync(FOLDER)
    .filter((name) => /^\d+_/.test(name))
    .sort()

export const sqlOf = (name: string): string => readFileSync(new URL(`${name}/migration.sql`, FOLDER), 'utf8')

/** It changes nothing, and throws for a database that is newer than this release. */
export async function historyOf(client: pg.Client): Promise<{ applied: string[]; pending: string[] }> {
  const { rowCount } = await client.query("SELECT WHERE to_regclass('_prisma_migrations') IS NOT NULL")
  const history = rowCount
    ? await client.query<{ name: string }>(
        'SELECT migration_name AS name FROM _prisma_migrations WHERE finished_at IS NOT NULL AND rolled_back_at IS NULL',
      )
    : undefined
  const applied = history?.rows.map(({ name }) => name).sort() ?? []
  const known = knownMigrations()
  const foreign = applied.find((name) => !known.includes(name))
  if (foreign) {
    throw new OperatorError(
      `The database is unchanged: it has the migration ${foreign}, from a newer Holdfast or from another program. Use that release, or restore an earlier backup.`,
    )
  }
  return { applied, pending: known.filter((name) => !applied.includes(name)) }
}

export async function withConnection<T>(url: string, work: (client: pg.Client) => Promise<T>): Promise<T> {
  const client = await connect(url)
  return work(client).finally(() => client.end())
}

/**
 * Begins a transaction that has an advisory lock for however long it lasts, unless someone else has that. `key` is SQL.
 * A lock of the session would stay behind on a pooler's connection.
 */
export async function beginIfLockIsFree(client: pg.Client, key: string): Promise<boolean> {
  await client.query(`BEGIN; SELECT set_config(name, '0', true) FROM pg_settings
    WHERE name IN ('idle_in_transaction_session_timeout', 'transaction_timeout')`)
  const { rowCount } = await client.query(`SELECT WHERE pg_try_advisory_xact_lock(${key})`)
  if (!rowCount) {
    await client.query('ROLLBACK')
  }
  return !!rowCount
}

/** Begins a transaction, beside which no other instance migrates. */
export async function beginMigrating(client: pg.Client): Promise<void> {
  // Instances that waited in the database could take all of a pooler's connections from the one that migrates.
  while (!(await beginIfLockIsFree(client, MIGRATION_LOCK))) {
    await sleep(100)
  }
}

export async function applyMigrations(client: pg.Client, names: string[]): Promise<void> {
  await client.query(CREATE_HISTORY)
  for (const name of names) {
    const sql = sqlOf(name)
    await client.query(sql)
    await client.query(
      `INSERT INTO _prisma_migrations (id, checksum, migration_name, finished_at, applied_steps_count)
       VALUES ($1, $2, $3, now(), 1)`,
      [randomUUID(), createHash('sha256').update(sql).digest('hex'), name],
    )
  }
}

/** Applies the missing migrations: all of them or none, one instance at a time. */
export function migrate(url: string): Promise<void> {
  return withConnection(url, async (client) => {
    try {
      await beginMigrating(client)
      await applyMigrations(client, (await historyOf(client)).pending)
      await client.query('COMMIT')
      // The job queue keeps a schema of its own. Two instances must not make it at once.
      await beginMigrating(client)
      const [{ runMigrations }, { jobLogger }] = await Promise.all([import('graphile-worker'), import('./jobs.js')])
      await runMigrations({ connectionString: url, logger: jobLogger })
      await client.query('COMMIT')
    } catch (error) {
      if (error instanceof OperatorError) {
        throw error
      }
      throw new OperatorError(`The database cannot be migrated, and is unchanged: ${messageOf(error)}.`)
    }
  })
}
