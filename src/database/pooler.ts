import pg from 'pg'
import { OperatorError } from '../environment/operator-error.js'

// A pooler in transaction mode gives each transaction whichever connection to the server is free. So nothing that is
// set, prepared, locked or listened for may be counted on beyond one transaction.

interface Defaults {
  database: string
  isolation: string
  schema: string | null
}

/**
 * Of the settings that are pinned on each connection, PgBouncer carries the date style and the time zone along with its
 * client. The other two must be right by themselves.
 */
export async function requireFittingDefaults(client: pg.Client): Promise<void> {
  await client.query('BEGIN; SET LOCAL search_path TO DEFAULT')
  const { rows } = await client.query<Defaults>(
    `SELECT quote_ident(current_database()) AS database, current_schema() AS schema, reset_val AS isolation
     FROM pg_settings WHERE name = 'default_transaction_isolation'`,
  )
  await client.query('ROLLBACK')

  const { database, isolation, schema } = rows[0] as Defaults
  const needed = [
    isolation !== 'read committed' && "default_transaction_isolation = 'read committed'",
    schema !== 'public' && 'search_path = public',
  ].filter(Boolean)
  if (needed.length > 0) {
    const statements = needed.map((setting) => `ALTER ROLE CURRENT_USER IN DATABASE ${database} SET ${setting};`)
    throw new OperatorError(
      `Behind a pooler (HOLDFAST_DATABASE_LISTEN_URL is set), Holdfast cannot choose its own isolation level or search path. Run this as its database user, and then restart the pooler: ${statements.join(' ')}`,
    )
  }
}

/** For a library that listens unasked. It would hear nothing, and the pooler would log each notification as a stray. */
export class ClientThatNeverListens extends pg.Client {
  constructor(config?: pg.ClientConfig) {
    super(config)
    const query = this.query.bind(this) as (...given: unknown[]) => unknown
    this.query = ((text: unknown, ...rest: unknown[]) =>
      query(typeof text === 'string' && text.startsWith('LISTEN ') ? '' : text, ...rest)) as pg.Client['query']
  }
}
