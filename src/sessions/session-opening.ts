import { auditEntryOf, storeAuditEntries, type AuditEvent } from '../audit/audit.js'
import { columnOf } from '../database/columns.js'
import type { Database } from '../database/database.js'
import type { Session } from '../database/generated/client.js'
import { hashToken } from '../secrets/random-token.js'
import { SESSION_ROW } from './session-row.js'

// What a sign-in writes when it changes nothing in the account. It is one statement.

const SIGN_IN_FIELDS = [
  'userId',
  'providerId',
  'method',
  'amr',
  'hasSecondFactor',
  'upstreamAcr',
  'siteId',
  'realmId',
  'ip',
  'userAgent',
  'createdAt',
  'lastSeenAt',
  'recheckedAt',
  'expiresAt',
  'idleExpiresAt',
  'upstreamSubject',
  'upstreamSessionId',
  'sealedUpstream',
] as const

/** What every sign-in sets in its session. */
export type SignInColumns = Pick<Session, (typeof SIGN_IN_FIELDS)[number]>

const FIELDS = ['id', 'restriction', ...SIGN_IN_FIELDS] as const
const COLUMNS = FIELDS.map(columnOf)

const OPEN = {
  name: 'open session',
  given: { session: 'jsonb', token_hash: 'text', event: 'jsonb', seen_revision: 'text', seen_version: 'text' },
  text: `, admitted AS MATERIALIZED (
           SELECT * FROM given, jsonb_populate_record(NULL::auth_session, session)
           WHERE lock_if_unchanged(provider_id, seen_revision, user_id, seen_version)),
         opened AS (INSERT INTO auth_session (${COLUMNS.join()}) SELECT ${COLUMNS.join()} FROM admitted RETURNING *),
         token AS (INSERT INTO auth_refresh_token (hash, session_id, site_id) SELECT token_hash, id, site_id FROM admitted),
         ${storeAuditEntries('(SELECT jsonb_agg(event) FROM admitted)')}
         SELECT n, ${SESSION_ROW} FROM admitted JOIN opened auth_session USING (id)`,
}

/** What a sign-in was decided on. */
export interface Seen {
  providerRevision: string
  accountVersion: string
}

/**
 * Stores a session with its first refresh token and its audit entry, under the locks of the provider and the account.
 * Undefined, and nothing is written, if either is locked or is not as it was seen.
 */
export function storeSessionIfUnchanged(
  db: Database,
  session: Pick<Session, (typeof FIELDS)[number]>,
  refreshToken: string,
  event: AuditEvent,
  { providerRevision, accountVersion }: Seen,
): Promise<Session | undefined> {
  const row = Object.fromEntries(FIELDS.map((field, index) => [COLUMNS[index], session[field]])) as object
  return db.batches.run(
    OPEN,
    JSON.stringify(row),
    hashToken(refreshToken),
    JSON.stringify(auditEntryOf(event)),
    providerRevision,
    accountVersion,
  )
}
