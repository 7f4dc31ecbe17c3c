import type { Statement } from '../database/batches.js'
import type { Database } from '../database/database.js'
import type { Session } from '../database/generated/client.js'
import { noteTokenUses, type TokenUse } from './refresh-tokens.js'
import { sessionUpdate } from './session-row.js'

// What a keepalive writes when nothing has changed. It is one statement, whether or not a provider was asked.

/** A recheck that found nothing to change. */
export interface Confirmation {
  /** Null if the provider was asked without the lease. It then counts only if no other recheck has come in between. */
  leaseId: string | null
  /** The session's, from before the provider was asked. */
  recheckCount: number
  /** The provider's, likewise. */
  revision: string
  /** What the provider wants kept from now on, unless that is stored already. */
  sealedUpstream?: string
}

/** How a session stands after a recheck. */
export type RecheckState = Pick<Session, 'endedAt' | 'unreachableSince' | 'recheckCount'>

export const RECHECK_STATE =
  'ended_at AS "endedAt", unreachable_since AS "unreachableSince", recheck_count AS "recheckCount"'

/** No recheck is under way, and none has finished since there were `seen_count`. */
export const NO_OTHER_RECHECK = 'recheck_count = seen_count AND (lease_until IS NULL OR lease_until < now())'

export const LEASE_RELEASED = 'lease_id = NULL, lease_until = NULL'

const CONFIRMATION = { lease: 'text', seen_count: 'int', seen_revision: 'text', sealed: 'text', at: 'timestamptz' }

const CONFIRMED = `${LEASE_RELEASED}, unreachable_since = NULL, failing_alone_since = NULL, background_failed_at = NULL,
  rechecked_at = at, recheck_count = recheck_count + 1, sealed_upstream = coalesce(sealed, sealed_upstream)`

const MAY_CONFIRM = `ended_at IS NULL AND (lease_id = lease OR (lease IS NULL AND ${NO_OTHER_RECHECK}))
  AND seen_revision = (SELECT revision FROM auth_provider WHERE id = provider_id)`

const RENEWAL = {
  seen: 'timestamptz',
  until: 'timestamptz',
  gen: 'int',
  used_hash: 'text',
  used_chain: 'text',
  used_step: 'int',
}

const RENEWED = 'last_seen_at = seen, idle_expires_at = until'

const MAY_RENEW = `ended_at IS NULL AND signed_out_at IS NULL AND idle_expires_at > seen
  AND (used_hash IS NULL OR generation = gen)`

function renewal(name: string, given: Statement['given'], set: string, where: string): Statement {
  const returning = `used_hash, used_chain, used_step, restriction, ${RECHECK_STATE}`
  const update = sessionUpdate(name, given, set, where, returning)
  return {
    ...update,
    text: `, renewed AS (${update.text}), noted AS (${noteTokenUses('renewed')})
           SELECT n, restriction, "unreachableSince", "recheckCount" FROM renewed`,
  }
}

const CONFIRM = sessionUpdate('confirm session', CONFIRMATION, CONFIRMED, MAY_CONFIRM, RECHECK_STATE)
const RENEW = renewal('renew session', RENEWAL, RENEWED, MAY_RENEW)
const CONFIRM_AND_RENEW = renewal(
  'confirm and renew session',
  { ...RENEWAL, ...CONFIRMATION },
  `${RENEWED}, ${CONFIRMED}`,
  `${MAY_RENEW} AND ${MAY_CONFIRM}`,
)

function valuesOf({ leaseId, recheckCount, revision, sealedUpstream }: Confirmation): unknown[] {
  return [leaseId, recheckCount, revision, sealedUpstream, new Date()]
}

/** Undefined if the confirmation does not count. Then nothing is written. */
export const confirmSession = (
  db: Database,
  id: string,
  confirmation: Confirmation,
): Promise<RecheckState | undefined> => db.batches.run(CONFIRM, id, ...valuesOf(confirmation))

/** Stores the session's new times. Undefined if it has ended, or the confirmation does not count. */
export function renewSession(
  db: Database,
  { id, lastSeenAt, idleExpiresAt, generation }: Session,
  use?: TokenUse,
  confirmation?: Confirmation,
): Promise<Pick<Session, 'restriction' | 'unreachableSince' | 'recheckCount'> | undefined> {
  const values = [id, lastSeenAt, idleExpiresAt, generation, use?.hash, use?.chainHash, use?.step]
  return confirmation
    ? db.batches.run(CONFIRM_AND_RENEW, ...values, ...valuesOf(confirmation))
    : db.batches.run(RENEW, ...values)
}
