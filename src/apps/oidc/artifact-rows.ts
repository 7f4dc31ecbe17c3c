import type { Statement } from '../../database/batches.js'
import { columnsOf } from '../../database/columns.js'
import type { Database } from '../../database/database.js'
import type { AppArtifact } from '../../database/generated/client.js'

// The statements that every request of an app takes.

export interface FoundArtifact extends Pick<AppArtifact, 'hash' | 'sealed' | 'appId' | 'secretHash'> {
  /** When it was used up, in seconds. */
  consumed: number | null
  /** By the database's clock, which decides whether its deletion is announced. */
  msLeft: number
  /** The library asks for a token's grant next. */
  grant?: FoundArtifact | null
}

export type NewArtifact = Pick<AppArtifact, 'hash' | 'sealed' | 'expiresAt'> & Partial<Omit<AppArtifact, 'consumedAt'>>

/** As `hashToken`. */
const GRANT_HASH = `rtrim(translate(encode(sha256(convert_to(grant_prefix || found.grant_id, 'UTF8')), 'base64'), '+/', '-_'), '=')`

const columnsOfFound = (table: string): string =>
  `${columnsOf(table, ['hash', 'sealed', 'appId', 'secretHash'])},
   floor(date_part('epoch', ${table}.consumed_at)) AS consumed,
   date_part('epoch', ${table}.expires_at - now()) * 1000 AS "msLeft"`

const findBy = (column: string): Statement => ({
  name: `find artifact by ${column}`,
  given: { wanted: 'text', grant_prefix: 'text' },
  text: `SELECT n, ${columnsOfFound('found')},
           (SELECT to_json(parts) FROM (
              SELECT ${columnsOfFound('its')} FROM app_artifact its WHERE its.hash = ${GRANT_HASH}) parts) AS "grant"
         FROM given JOIN app_artifact found ON found.${column} = wanted`,
})

const FIND = { hash: findBy('hash'), userCode: findBy('user_code') }

const COLUMNS = {
  hash: 'text',
  sealed: 'text',
  expires_at: 'timestamptz',
  app_id: 'text',
  session_id: 'text',
  grant_id: 'text',
  user_code: 'text',
  secret_hash: 'text',
  replaces: 'text',
  source: 'text',
}

const NAMES = Object.keys(COLUMNS).join()

// What a row refers to is locked beforehand, so that no row makes the others wait or fail.
const ADD: Statement = {
  name: 'add artifact',
  given: COLUMNS,
  text: `, free AS (
           SELECT * FROM given
           WHERE (app_id IS NULL OR EXISTS (SELECT FROM app WHERE id = given.app_id FOR KEY SHARE SKIP LOCKED))
             AND (session_id IS NULL OR EXISTS (
               SELECT FROM app_session WHERE session_id = given.session_id AND app_id = given.app_id
               FOR KEY SHARE SKIP LOCKED))),
         added AS (
           INSERT INTO app_artifact (${NAMES}) SELECT ${NAMES} FROM free ORDER BY hash
           ON CONFLICT DO NOTHING RETURNING sealed)
         SELECT n FROM free JOIN added USING (sealed)`,
}

const CONSUME: Statement = {
  name: 'consume artifact',
  given: { wanted: 'text' },
  text: 'UPDATE app_artifact SET consumed_at = now() FROM given WHERE hash = wanted AND consumed_at IS NULL RETURNING n',
}

/** A grant's row is found by the hash of `grantPrefix` and its id. */
export const findArtifact = (
  db: Database,
  by: keyof typeof FIND,
  wanted: string,
  grantPrefix: string,
): Promise<FoundArtifact | undefined> => db.batches.run(FIND[by], wanted, grantPrefix)

/** False if it was not added: it is there already, or its app or its session is being changed, or is gone. */
export async function addArtifact(db: Database, row: NewArtifact): Promise<boolean> {
  const { hash, sealed, expiresAt, appId, sessionId, grantId, userCode, secretHash, replaces, source } = row
  const values = [hash, sealed, expiresAt, appId, sessionId, grantId, userCode, secretHash, replaces, source]
  return !!(await db.batches.run(ADD, ...values))
}

/** The library reads and then consumes. Of two requests that have both read, one gets false. */
export const consumeArtifact = async (db: Database, hash: string): Promise<boolean> =>
  !!(await db.batches.run(CONSUME, hash))
