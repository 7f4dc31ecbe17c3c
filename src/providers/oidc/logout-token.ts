import { isObject, type JsonObject } from '../../http/merge-patch.js'
import { CLOCK_TOLERANCE_SECONDS } from '../oauth/token-client.js'
import type { LogoutNotice } from '../provider.js'

const EVENT = 'http://schemas.openid.net/event/backchannel-logout'
const MAX_AGE_SECONDS = 300

const isName = (value: unknown): value is string => typeof value === 'string' && value !== '' && !value.includes('\0')

/**
 * Checks the claims of a logout token whose signature, issuer and audience are known to be right
 * (OpenID Connect Back-Channel Logout 1.0, 2.6).
 */
export function readLogoutToken(claims: JsonObject, now = Date.now() / 1000): LogoutNotice {
  const { iat, exp = Infinity, nbf = 0, jti, sub, sid, events } = claims
  if (typeof iat !== 'number' || typeof exp !== 'number' || typeof nbf !== 'number') {
    throw new Error('It has no iat, or a time that is no number.')
  }
  if (Math.max(iat, nbf) > now + CLOCK_TOLERANCE_SECONDS) {
    throw new Error("It is dated in the future. Check both machines' clocks.")
  }

  // `exp` was not always required, so the age is limited too.
  const validUntil = Math.min(exp + CLOCK_TOLERANCE_SECONDS, iat + MAX_AGE_SECONDS)
  if (validUntil <= now) {
    throw new Error('It has expired.')
  }
  if (!isObject(events) || !isObject(events[EVENT])) {
    throw new Error('It lacks the back-channel logout event.')
  }
  if ('nonce' in claims) {
    throw new Error('It has a nonce, as only an ID token may.')
  }
  if (!isName(jti)) {
    throw new Error('It has no jti.')
  }

  const names = [sub, sid].filter((name) => name !== undefined)
  if (names.length === 0 || !names.every(isName)) {
    throw new Error('It names no sub or sid.')
  }
  // Another instance's clock may be behind this one's, so the id is remembered a little longer.
  return {
    id: jti,
    subject: sub as string | undefined,
    sessionIds: isName(sid) ? [sid] : undefined,
    validUntil: new Date((validUntil + 60) * 1000),
  }
}
