import { decodeJwt } from 'jose'
import type { JsonObject } from '../../http/merge-patch.js'
import { CLOCK_TOLERANCE_SECONDS } from '../oauth/token-client.js'

// Some providers put roles into the access token alone. It is meant for an API and not for us (RFC 9068, 6), so it counts
// only if the provider signed it for this person and this client, and never says who the person is.

/** Empty for an opaque token. Nothing in it is verified. */
export function unverifiedClaimsOf(token: string): JsonObject {
  try {
    // An error is costly, and most access tokens are opaque.
    return token.split('.').length === 3 ? decodeJwt(token) : {}
  } catch {
    return {}
  }
}

/** Why its claims do not count, apart from its signature. */
export function accessTokenDoubt(
  claims: JsonObject,
  expected: { iss: string; sub: string; clientId: string },
  now = Date.now() / 1000,
): string | undefined {
  const { iss, sub, exp } = claims
  if (iss !== expected.iss) {
    return 'its issuer is not that of the ID token'
  }
  if (sub !== expected.sub) {
    return 'its subject is not that of the ID token'
  }
  if (['azp', 'client_id', 'cid'].some((name) => name in claims && claims[name] !== expected.clientId)) {
    return 'it was issued to another client'
  }
  if (typeof exp === 'number' && exp + CLOCK_TOLERANCE_SECONDS < now) {
    return 'it has expired'
  }
  return undefined
}
