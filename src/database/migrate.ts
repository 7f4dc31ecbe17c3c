import { runMigrations } from 'graphile-worker'
import { createHash, randomUUID } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import pg from 'pg'
import { messageOf, OperatorError } from '../settings/operator-error.js'
import { jobLogger } from './jobs.js'

const FOLDER = new URL('../../prisma/migrations/', import.meta.url)

// Prisma's own table, so that its CLI can take over at any time without being installed with the service.
const CREATE_HISTORY = `CREATE TABLE IF NOT EXISTS _prisma_migrations (
  id varchar(36) PRIMARY KEY, checksum varchar(64) NOT NULL, finished_at timestamptz,
  migration_name varchar(255) NOT NULL, logs text, rolled_back_at timestamptz,
  started_at timestamptz NOT NULL DEFAULT now(), applied_steps_count integer NOT NULL DEFAULT 0)`

/** The advisory lock that `prisma migrate` takes too. */
const MIGRATION_LOCK = 72707369

async function connect(url: string): Promise<pg.Client> {
  try {
    const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 10_000 })
    await client.connect()
    return client
  } catch (error) {
    throw new OperatorError(`PostgreSQL cannot be reached: ${messageOf(error)}. Check DATABASE_URL.`)
  }
}

async function applyMissing(client: pg.Client): Promise<void> {
  const names = readdirSync(FOLDER)
    .filter((name) => /^\d+_/.test(name))
    .sort()
  await client.query(CREATE_HISTORY)
  const history = await client.query<{ name: string }>(
    'SELECT migration_name AS name FROM _prisma_migrations WHERE finished_at IS NOT NULL AND rolled_back_at IS NULL',
  )
  const applied = history.rows.map((row) => row.name)
  const foreign = applied.find((name) => !names.includes(name))
  if (foreign) {
    throw new Error(`it has the migration ${foreign}, from a newer Holdfast or from another program`)
  }
  for (const name of names.filter((name) => !applied.includes(name))) {
    const sql = readFileSync(new URL(`${name}/migration.sql`, FOLDER), 'utf8')
    await client.query(sql)
    await client.query(
      `INSERT INTO _prisma_migrations (id, checksum, migration_name, finished_at, applied_steps_count)
       VALUES ($1, $2, $3, now(), 1)`,
      [randomUUID(), createHash('sha256').update(sql).digest('hex'), name],
    )
  }
}

/** Applies the missing migrations: all of them or none, one instance at a time. */
export async function migrate(url: string): Promise<void> {
  const client = await connect(url)
  try {
    await client.query('BEGIN')
    await client.query('SELECT pg_advisory_xact_lock($1)', [MIGRATION_LOCK])
    await applyMissing(client)
    await client.query('COMMIT')
    // The job queue keeps a schema of its own. Two instances must not make it at once.
    await client.query('SELECT pg_advisory_lock($1)', [MIGRATION_LOCK])
    await runMigrations({ connectionString: url, logger: jobLogger })
  } catch (error) {
    throw new OperatorError(`The database cannot be migrated, and is unchanged: ${messageOf(error)}.`)
  } finally {
    await client.end()
  }
}
