import type { Database } from '../database/database.js'
import { keyIdIn, SealError, type KeyRing } from './key-ring.js'
import { KEY_CHECK } from './master-key.js'

const BATCH = 500

export interface SealedColumn {
  what: string
  table: string
  column: string
  /** The columns of a unique index, which name a value when they follow `prefix`, with slashes between them. */
  keys: string[]
  prefix: string
}

const sealed = (what: string, table: string, keys: string[], column = 'sealed', prefix = table): SealedColumn => ({
  what,
  table,
  column,
  keys,
  prefix,
})

const LINKS = 'user_provider_mapping'

/** Every column that holds sealed values. A test compares this with the schema. */
export const SEALED_COLUMNS = [
  sealed('provider configs', 'auth_provider', ['id'], 'sealed_config'),
  sealed('credentials for Shared Signals', 'auth_provider', ['id'], 'sealed_signals', 'auth_provider/signals'),
  sealed('provider versions', 'auth_provider_version', ['provider_id', 'number']),
  sealed('provider keys and metadata', 'auth_provider_state', ['provider_id', 'name']),
  sealed('signing keys', 'signing_key', ['id']),
  sealed('service keys', 'service_key', ['name']),
  sealed('webhook secrets', 'webhook', ['id'], 'sealed_secret'),
  sealed("tokens for apps' SCIM servers", 'app', ['id'], 'sealed_provisioning_token'),
  sealed("push headers of apps' streams", 'app_stream', ['id'], 'sealed_authorization'),
  sealed('TOTP seeds', 'totp_factor', ['user_id']),
  sealed('upstream tokens', 'auth_session', ['id'], 'sealed_upstream'),
  sealed('asserted attributes', LINKS, ['provider_id', 'external_id'], 'sealed_identity'),
  sealed('SCIM attributes', LINKS, ['provider_id', 'user_id'], 'sealed_pushed', `${LINKS}/pushed`),
  sealed('SCIM resources', LINKS, ['provider_id', 'user_id'], 'sealed_resource', `${LINKS}/resource`),
  sealed("apps' tokens", 'app_artifact', ['hash']),
  sealed('sign-ins under way', 'auth_ticket', ['hash']),
  sealed('waiting deliveries', 'outbox', ['id']),
  sealed('pages of a sync', 'sync_page', ['id']),
]

/** How many values each master key has sealed. */
export function countByKey(db: Database, { table, column }: SealedColumn): Promise<{ keyId: string; count: number }[]> {
  return db.$queryRawUnsafe(`
    SELECT split_part(${column}, '.', 2) AS "keyId", count(*)::int FROM ${table} WHERE ${column} IS NOT NULL
    GROUP BY 1 ORDER BY 1`)
}

/**
 * Seals a column anew, batch by batch, and yields how many each had and which did not open. A value that the service has
 * replaced in the meantime is left as it is. The key check stays too, which is the last step of a rotation.
 */
export async function* reseal(
  db: Database,
  ring: KeyRing,
  { table, column, keys, prefix }: SealedColumn,
): AsyncIterable<{ count: number; damaged: string[] }> {
  const typed = (key: string, value: string): string => (key === 'number' ? `(${value})::int` : value)
  const partsOf = (json: string): string => keys.map((key, index) => typed(key, `${json}->>${index}`)).join()
  for (let after: string[] | undefined = []; after;) {
    const rows: { key: string[]; value: string }[] = await db.$queryRawUnsafe(
      `SELECT ARRAY[${keys.map((key) => `${key}::text`).join()}] AS key, ${column} AS value FROM ${table}
       WHERE split_part(${column}, '.', 2) <> $1 AND ($2::jsonb = '[]' OR (${keys.join()}) > (${partsOf('$2::jsonb')}))
       ORDER BY ${keys.join()} LIMIT ${BATCH}`,
      ring.sealingId,
      JSON.stringify(after),
    )
    const damaged: string[] = []
    const changes = rows.flatMap(({ key, value }) => {
      const row = [prefix, ...key].join('/')
      try {
        return row === `service_key/${KEY_CHECK}`
          ? []
          : { parts: key, old: value, fresh: ring.seal(row, ring.open(row, value)) }
      } catch (error) {
        if (!(error instanceof SealError)) {
          throw error
        }
        damaged.push(`${row} (key ${keyIdIn(value)})`)
        return []
      }
    })
    // It waits for no row, so it is in no deadlock with a request. What it skips is met in the next round.
    const count = await db.$executeRawUnsafe(
      `WITH free AS (
         SELECT ${table}.ctid AS place, fresh FROM ${table}
         JOIN jsonb_to_recordset($1::jsonb) AS given (parts jsonb, old text, fresh text)
           ON (${keys.join()}) = (${partsOf('parts')}) AND ${column} = old
         FOR NO KEY UPDATE OF ${table} SKIP LOCKED)
       UPDATE ${table} SET ${column} = fresh FROM free WHERE ${table}.ctid = place`,
      JSON.stringify(changes),
    )
    yield { count, damaged }
    after = rows[BATCH - 1]?.key
  }
}
