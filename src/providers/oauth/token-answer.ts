import { isObject, type JsonObject } from '../../http/merge-patch.js'
import { heedRetryAfter } from '../../http/retry-after.js'
import { namesIn } from './claims.js'

/** GitHub's names for the errors of RFC 6749, 5.2. */
const STANDARD_NAMES: Record<string, string> = {
  incorrect_client_credentials: 'invalid_client',
  bad_verification_code: 'invalid_grant',
  bad_refresh_token: 'invalid_grant',
}

/** Too early, too slow, too many, or a proxy of our own that wants a password. */
const TRY_AGAIN_STATUSES = [407, 408, 425, 429]
const TRY_AGAIN_CODES = /^(slow_down|temporarily_unavailable|server_error|too_many_requests)$/

/** These are about the person, even with a 401. */
const PERSON_CODES = /^(invalid_grant|(interaction|login|consent|mfa)_required)$/

/** The token endpoint said no. */
export class GrantError extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    description: string,
  ) {
    super(
      `The token endpoint answered ${[status, code].filter(Boolean).join(' ')}${description ? `: ${description}` : '.'}`,
    )
  }

  /** A 5xx or a 429 says nothing of the person, whatever its body claims. */
  get refusesGrant(): boolean {
    return this.code === 'invalid_grant' && this.status < 500 && this.status !== 429
  }

  /** At a refresh, any 4xx is the provider's word on the grant, unless it is about our client, a rate or a timeout. */
  get revokesGrant(): boolean {
    const isTemporary = TRY_AGAIN_STATUSES.includes(this.status) || TRY_AGAIN_CODES.test(this.code)
    const isAboutUs = this.refusesClient || this.code === 'unsupported_grant_type'
    return this.refusesGrant || (this.status >= 400 && this.status < 500 && !isTemporary && !isAboutUs)
  }

  get refusesClient(): boolean {
    return (
      this.status < 500 &&
      !PERSON_CODES.test(this.code) &&
      (this.status === 401 || /^(invalid|unauthorized)_client$/.test(this.code))
    )
  }
}

function parsed(text: string): JsonObject {
  try {
    const value: unknown = JSON.parse(text)
    return isObject(value) ? value : {}
  } catch {
    return /^\w+=\S*$/.test(text.trim()) ? Object.fromEntries(new URLSearchParams(text.trim())) : {}
  }
}

/**
 * Reads a token endpoint's answer as RFC 6749 would have it, whether it came as a form, without `token_type`, with
 * nulls, or as an error with status 200. `secrets` are kept out of the error, since some servers quote them.
 */
export async function readTokenAnswer(response: Response, secrets: string[]): Promise<JsonObject> {
  heedRetryAfter(response, 'The token endpoint')
  const body = Object.fromEntries(
    Object.entries(parsed(await response.text())).filter(([, value]) => value !== null && value !== ''),
  )
  if (response.ok && body.error === undefined) {
    return { token_type: 'bearer', ...body }
  }

  const hide = (value: unknown): string =>
    secrets.reduce((text, secret) => text.replaceAll(secret, '…'), namesIn(value).join(' ')).slice(0, 400)
  const code = isObject(body.error) ? body.error.type : body.error
  const description = isObject(body.error) ? body.error.message : body.error_description
  throw new GrantError(
    response.status,
    Object.entries(STANDARD_NAMES).find(([name]) => name === code)?.[1] ?? hide(code),
    hide(description),
  )
}
