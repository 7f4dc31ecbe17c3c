import { isObject, type JsonObject } from '../../http/merge-patch.js'
import { heedRetryAfter } from '../../http/retry-after.js'
import type { WholeResponse } from '../../http/whole-response.js'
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

/** Okta and Auth0 send no Retry-After. A limit of the token endpoint is the client's, so the pause is right for all. */
const RESET_HEADERS = ['x-rate-limit-reset', 'x-ratelimit-reset']

/** These are about the person, even with a 401. */
const PERSON_CODES = /^(invalid_grant|(interaction|login|consent|mfa)_required)$/

/** OneLogin's words for a person who is shut out. They come as `invalid_request`, with a 400 or a 401. */
const PERSON_SHUT_OUT =
  /\b(user|account) (is|was|has been) (locked|suspended|disabled|deactivated)|^Access is unauthorized/i

/** Gitea's words for a refresh token that has expired or is spent. They come as `unauthorized_client`. */
const TOKEN_SPENT = /^(unable to parse refresh token|token was already used)$/

/** The last two are Google's. */
const CLIENT_CODES = /^(invalid|unauthorized|deleted|disabled)_client$/

/** The token endpoint said no. */
export class GrantError extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    private readonly description: string,
  ) {
    super(
      `The token endpoint answered ${[status, code].filter(Boolean).join(' ')}${description ? `: ${description}` : '.'}`,
    )
  }

  /** A 5xx or a 429 says nothing of the person, whatever its body claims. */
  get refusesGrant(): boolean {
    const isAboutGrant =
      this.code === 'invalid_grant' ||
      (this.code === 'unauthorized_client' && TOKEN_SPENT.test(this.description)) ||
      (!CLIENT_CODES.test(this.code) && PERSON_SHUT_OUT.test(this.description))
    return isAboutGrant && this.status < 500 && this.status !== 429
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
      !this.refusesGrant &&
      !PERSON_CODES.test(this.code) &&
      (this.status === 401 || CLIENT_CODES.test(this.code))
    )
  }

  /** RFC 6749, 5.2 has this code for a client that did authenticate. Providers use it for a wrong secret, or a wrong code. */
  get isAmbiguous(): boolean {
    const blamesSecret = this.status === 401 || /secret|credential|authenticat/i.test(this.description)
    return this.code === 'unauthorized_client' && !blamesSecret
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
export async function readTokenAnswer(response: WholeResponse, secrets: string[]): Promise<JsonObject> {
  heedRetryAfter(response, 'The token endpoint', RESET_HEADERS)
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
