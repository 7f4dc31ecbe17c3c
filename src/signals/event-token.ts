import { decodeJwt, decodeProtectedHeader } from 'jose'
import { storable } from '../audit/audit.js'
import { isObject, type JsonObject } from '../http/merge-patch.js'
import { MAX_EVENT_AGE_SECONDS } from '../providers/signal-settings.js'
import { Refusal } from './refusal.js'
import { isName, readSubject, type Subject } from './subjects.js'
import { TOKEN_TYPE } from './vocabulary.js'

// The rules for a Security Event Token (RFC 8417, and SSF 1.0, 4), apart from its signature.

export const CLOCK_TOLERANCE_SECONDS = 120

const ALGORITHMS = /^((RS|PS|ES)(256|384|512)|EdDSA|Ed25519)$/

export interface SecurityEvent {
  type: string
  fields: JsonObject
  subject: Subject | undefined
  /** When it happened, to the second. */
  at: Date
}

export interface EventToken {
  id: string
  /** Until then a repeat must be recognised. */
  validUntil: Date
  events: SecurityEvent[]
}

/** Google's issuer ends in a slash in its events, and not in its ID tokens. */
export const isSameIssuer = (one: unknown, other: string): boolean =>
  typeof one === 'string' && one.replace(/\/$/, '') === other.replace(/\/$/, '')

const quoted = (value: unknown): string => storable(JSON.stringify(value) ?? 'missing', 200)

function decoded(token: string): { header: JsonObject; claims: JsonObject } {
  try {
    return { header: decodeProtectedHeader(token), claims: decodeJwt(token) }
  } catch {
    throw new Refusal('invalid_request', 'It is not a signed JWT.')
  }
}

/** What can be refused before any key is fetched. */
export function checkEnvelope(token: string, issuer: string): void {
  const { header, claims } = decoded(token)
  const type = typeof header.typ === 'string' ? header.typ.toLowerCase().replace(/^application\//, '') : undefined
  if (type !== TOKEN_TYPE) {
    throw new Refusal('invalid_request', `Its typ is ${quoted(header.typ)}, and must be "${TOKEN_TYPE}".`)
  }
  if (typeof header.alg !== 'string' || !ALGORITHMS.test(header.alg)) {
    throw new Refusal(
      'invalid_key',
      `Its alg is ${quoted(header.alg)}, and must be a public-key algorithm such as RS256.`,
    )
  }
  if (header.crit !== undefined) {
    throw new Refusal('invalid_request', 'It has a crit header, and no extension is supported.')
  }
  if (!isSameIssuer(claims.iss, issuer)) {
    throw new Refusal(
      'invalid_issuer',
      `Its iss is ${quoted(claims.iss)}, which is not this provider's signals.issuer.`,
    )
  }
}

/** Okta gives `event_timestamp` in milliseconds. Nothing has happened later than it was signed. */
function timeOf({ event_timestamp: stated }: JsonObject, iat: number): Date {
  const given = typeof stated === 'number' && stated > 0 ? stated : iat
  const seconds = given > 1e11 ? given / 1000 : given
  return new Date(Math.floor(Math.min(seconds, iat)) * 1000)
}

/** For a token whose envelope and signature are known to be right. */
export function readEventToken(
  claims: JsonObject,
  audiences: string[],
  maxAgeSeconds: number,
  now = Date.now() / 1000,
): EventToken {
  const { aud, iat, exp = Infinity, nbf = 0, jti, events } = claims
  if (![aud].flat().some((one) => typeof one === 'string' && audiences.includes(one))) {
    throw new Refusal(
      'invalid_audience',
      `Its aud is ${quoted(aud)}, and must be ${audiences.map(quoted).join(' or ')}.`,
    )
  }
  if (typeof iat !== 'number' || typeof exp !== 'number' || typeof nbf !== 'number') {
    throw new Refusal('invalid_request', 'It has no iat, or a time that is no number.')
  }
  if (Math.max(iat, nbf) > now + CLOCK_TOLERANCE_SECONDS) {
    throw new Refusal('invalid_request', "It is dated in the future. Check both machines' clocks.")
  }
  if (Math.min(exp + CLOCK_TOLERANCE_SECONDS, iat + maxAgeSeconds) <= now) {
    throw new Refusal(
      'invalid_request',
      `It has expired, or is more than ${maxAgeSeconds} s old (signals.maxAgeSeconds).`,
    )
  }
  if ('nonce' in claims) {
    throw new Refusal('invalid_request', 'It has a nonce, as only an ID token may.')
  }
  if (!isName(jti)) {
    throw new Refusal('invalid_request', 'It has no jti.')
  }
  const entries = isObject(events) ? Object.entries(events) : []
  if (entries.length === 0) {
    throw new Refusal('invalid_request', 'It has no events.')
  }

  const read = entries.map(([type, fields]): SecurityEvent => {
    if (!isName(type) || !isObject(fields)) {
      throw new Refusal('invalid_request', `Its event ${quoted(type)} is not an object.`)
    }
    return { type, fields, subject: readSubject(claims.sub_id ?? fields.subject), at: timeOf(fields, iat) }
  })
  // The limit may be raised, and another instance's clock may be behind this one's, so the id is remembered longer.
  return { id: jti, validUntil: new Date((iat + MAX_EVENT_AGE_SECONDS + 60) * 1000), events: read }
}
