import { isObject } from '../../http/merge-patch.js'
import type { Outbound, OutboundRequest } from '../../http/outbound.js'
import { heedRetryAfter } from '../../http/retry-after.js'

/** The provider no longer takes this access token. */
export class TokenRefused extends Error {}

/** Facebook's code for a token that is no longer valid, which it sends with status 400. */
const FACEBOOK_INVALID_TOKEN = 190

/** GitHub's words for a suspended person. They come with status 403, as its rate limits do. */
const GITHUB_SUSPENDED = /\baccount (was|is) suspended/i

/** Reads JSON with an access token. `unwrap` reads an answer of another content type. */
export async function readResource(
  outbound: Outbound,
  url: string,
  accessToken: string,
  { unwrap, ...request }: OutboundRequest & { unwrap?: (text: string) => Promise<unknown> } = {},
): Promise<unknown> {
  const headers = {
    accept: 'application/json',
    authorization: `Bearer ${accessToken}`,
    ...(request.body ? { 'content-type': 'application/json' } : {}),
  }
  const response = await outbound.fetchWhole(url, { ...request, headers })
  const { origin, pathname } = new URL(url)
  heedRetryAfter(response, `${origin}${pathname}`)
  const text = await response.text()
  if (response.ok && unwrap && response.headers.get('content-type')?.startsWith('application/jwt')) {
    return unwrap(text)
  }

  let body: unknown
  try {
    body = JSON.parse(text)
  } catch {
    body = undefined
  }

  const said = `${origin}${pathname} answered ${response.status}`
  const error = isObject(body) ? body.error : undefined
  if (
    response.status === 401 ||
    (response.status === 400 && isObject(error) && error.code === FACEBOOK_INVALID_TOKEN)
  ) {
    throw new TokenRefused(`${said}: the access token is not valid.`)
  }
  if (response.status === 403 && isObject(body) && GITHUB_SUSPENDED.test(String(body.message))) {
    throw new TokenRefused(`${said}: the account is suspended.`)
  }
  if (!response.ok) {
    throw new Error(`${said}.`)
  }
  if (typeof body !== 'object' || body === null || error) {
    throw new Error(`${said}, but with an error or without JSON.`)
  }
  return body
}
