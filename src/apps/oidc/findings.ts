import { OPENID_SCOPES, type AppSettings } from '../admin/app-settings.js'
import type { Finding } from '../entry/refusals.js'

// The library's refusals, as an admin needs them: what came, what was expected, and the fix.

export interface RefusedRequest {
  /** The library's code, such as `invalid_request`. */
  error: string
  /** Its description and its detail, which is never sent to the app. */
  said: string
  /** The query or the form. Nothing of it that is a secret, a code or a token may be quoted. */
  parameters: Record<string, unknown>
  sentSecret: boolean
  /** What has become of the session that a refresh token names. */
  lostBecause?: string
}

type Cause = Omit<Finding, 'message'> & { summary: string }

/** These are the protocol's way of saying "not yet", and no refusal. */
const NOT_REFUSALS = [
  'authorization_pending',
  'slow_down',
  'login_required',
  'interaction_required',
  'consent_required',
  'temporarily_unavailable',
]

const textOf = (value: unknown): string => (typeof value === 'string' && value) || 'nothing'

const listOf = (items: string[]): string => items.join(', ') || 'none is registered'

const toFinding = ({ id }: AppSettings, { summary, ...cause }: Cause): Finding => ({
  ...cause,
  message: `The app "${id}" was refused: ${summary}`,
})

/** In what alone two URIs differ, if that is easily overlooked. */
function nearMissOf(came: string, registered: string): string | undefined {
  const differences: [string, (uri: string) => string][] = [
    ['by a slash', (uri) => uri.replace(/(?<!:)\/+/g, '/').replace(/\/$/, '')],
    ['in http and https, so the app may not know that it is behind a proxy', (uri) => uri.replace(/^https/, 'http')],
    ['in the port', (uri) => uri.replace(/:\d+(?=[/?]|$)/, '')],
    ['in upper and lower case', (uri) => uri.toLowerCase()],
    ['in the query', (uri) => uri.replace(/\?.*/s, '')],
    ['in the host name', (uri) => uri.replace(/\/\/[^/:]+/, '//')],
  ]
  const [how] = differences.find(([, without]) => without(came) === without(registered)) ?? []
  return how && `It differs from ${registered} only ${how}. `
}

export function unregisteredUri(
  app: AppSettings,
  field: 'redirectUris' | 'postLogoutRedirectUris',
  came: string,
): Finding {
  const nearMiss = app[field].map((registered) => nearMissOf(came, registered)).find(Boolean) ?? ''
  return toFinding(app, {
    kind: 'redirectUri',
    summary: `${came.slice(0, 500)} is not among its ${field} (${listOf(app[field])}).`,
    came,
    expected: listOf(app[field]),
    fix: `${nearMiss}Correct the URL in the app. If the one that came is really the app's, add it to ${field}.`,
  })
}

/** `app` is the one with that id, whatever its state and its site. */
export function unknownClient(clientId: unknown, app: AppSettings | undefined, siteId: string | null): Finding {
  if (!app) {
    // One that is as long as a secret may be the secret, in the wrong field.
    const came = textOf(clientId).replace(/^(.{6}).{26,}$/s, '$1…')
    const fix = "Copy the client ID from the app's page."
    return { kind: 'client', message: `A request named the unknown app "${came}".`, came, expected: 'a client ID', fix }
  }
  return toFinding(app, {
    kind: 'client',
    came: `a request to the site "${siteId ?? 'main'}"`,
    ...whyNoClient(app, siteId),
  })
}

function whyNoClient({ enabled, protocol, site }: AppSettings, siteId: string | null): Omit<Cause, 'kind' | 'came'> {
  if (!enabled) {
    return { summary: 'it is disabled.', expected: 'an enabled app', fix: 'Enable the app.' }
  }
  if (protocol !== 'oidc') {
    const fix = 'Register another app for OpenID Connect.'
    return { summary: 'it is not an OpenID Connect app.', expected: 'a request of its proxy', fix }
  }
  if (site !== siteId) {
    const expected = `a request to the site "${site ?? 'main'}"`
    return { summary: 'it used the issuer of another site.', expected, fix: "Copy the issuer from the app's page." }
  }
  const fix = 'Register the app again, on the site where its users sign in.'
  return { summary: 'its issuer is a host behind forward auth.', expected: 'a site without forwardAuth', fix }
}

function secretCause(app: AppSettings, { sentSecret }: RefusedRequest): Cause {
  if (app.public) {
    const fix = 'Leave the secret empty in the app. If it needs one, register it again as an app with a secret.'
    return { kind: 'secret', summary: 'it sent a secret, and is public.', came: 'a secret', expected: 'no secret', fix }
  }
  return {
    kind: 'secret',
    summary: sentSecret ? 'its client secret is wrong.' : 'it sent no client secret.',
    came: sentSecret ? 'another secret' : 'no secret',
    expected: 'its current secret, by HTTP Basic or as client_secret',
    fix: 'Make a new secret on this page, and paste it into the app. An app that cannot keep one must be registered as public.',
  }
}

function pkceCause(app: AppSettings, { said, parameters }: RefusedRequest): Cause {
  if (said.includes('requires PKCE')) {
    return {
      kind: 'pkce',
      summary: 'it sent no PKCE code challenge.',
      came: 'no code_challenge',
      expected: 'a code_challenge with code_challenge_method=S256',
      fix: `Turn on PKCE (S256) in the app.${app.public ? '' : ' If it has no such setting, turn off requirePkce here.'}`,
    }
  }
  const isAtToken = 'grant_type' in parameters
  return {
    kind: 'pkce',
    summary: `its PKCE is not valid (${said}).`,
    came: isAtToken ? said : `code_challenge_method: ${textOf(parameters.code_challenge_method)}`,
    expected: 'code_challenge_method=S256, and later the code_verifier of that challenge',
    fix: 'Set the PKCE method to S256 in the app. If it runs several instances, they must share their sessions.',
  }
}

function scopeCause(app: AppSettings, { said, parameters }: RefusedRequest): Cause {
  const lacksOpenId = /openid scope|no scope was granted/.test(said)
  const came = textOf(parameters.scope)
  return {
    kind: 'scope',
    summary: `it asked for the scopes: ${came.slice(0, 500)} (${said}).`,
    came,
    expected: lacksOpenId ? 'openid among them' : `some of ${[...OPENID_SCOPES, ...app.scopes].join(', ')}`,
    fix: lacksOpenId
      ? 'Add openid to the scopes in the app.'
      : "Remove the scope in the app. If it is one of your API's, add it to scopes here. A refresh cannot add any.",
  }
}

function grantCause({ offlineAccess }: AppSettings, { said, lostBecause }: RefusedRequest): Cause {
  const isReuse = /already (used|consumed)/.test(said)
  const came = (!isReuse && lostBecause) || said
  const advice = offlineAccess ? '' : ' To outlive logouts, turn on offlineAccess.'
  return {
    kind: 'grant',
    summary: `its code or token is no longer valid (${came}).`,
    came,
    expected: 'an unused code, or the latest refresh token, of a session that lives and may use the app',
    fix: isReuse
      ? 'The app must use a code once, and go on with the newest refresh token. A copy may have been stolen, so the grant has ended.'
      : `The user signs in again. This is normal once their session or their access has ended.${advice}`,
  }
}

function otherCause(app: AppSettings, { error, said, parameters }: RefusedRequest): Cause {
  const cause = { kind: 'request', summary: `${said} (${error}).`, came: said } as const
  if (/not allowed for this client|unsupported_grant_type/.test(`${said} ${error}`)) {
    const fix =
      error === 'unsupported_grant_type'
        ? 'Holdfast has no such grant. Set the app to the authorization code flow, the device flow or client credentials.'
        : 'If the app should use that grant, add it to grantTypes.'
    return { ...cause, came: textOf(parameters.grant_type ?? said), expected: app.grantTypes.join(', '), fix }
  }
  if (error === 'unsupported_response_type') {
    const fix = 'Set the app to the authorization code flow.'
    return { ...cause, came: textOf(parameters.response_type), expected: 'response_type=code', fix }
  }
  if (error === 'invalid_target') {
    const fix = 'If the app should call that API, add it to audience.'
    return { ...cause, came: textOf(parameters.resource), expected: listOf(app.audience), fix }
  }
  if (/^origin .* not allowed/.test(said)) {
    const fix =
      "A browser app may call from the origins of its redirect URIs. If that origin is the app's, add one there."
    return { ...cause, expected: `the origin of one of ${listOf(app.redirectUris)}`, fix }
  }
  if (/Pushed Authorization Request must/i.test(said)) {
    return { ...cause, expected: 'a pushed request (PAR)', fix: 'Turn on PAR in the app, or turn off requirePar here.' }
  }
  if (app.requireDpop && /DPoP proof JWT not provided/i.test(said)) {
    return { ...cause, expected: 'a DPoP proof', fix: 'Turn on DPoP in the app, or turn off requireDpop here.' }
  }
  if (/DPoP|jkt/i.test(said)) {
    const fix = "Check the app's clock, and that it signs a new proof for each request, always with the same key."
    return { ...cause, expected: 'a fresh DPoP proof for this URL', fix }
  }
  return {
    ...cause,
    expected: 'a valid OpenID Connect request',
    fix: "Compare the app's settings with those on this page.",
  }
}

function causeOf(app: AppSettings, request: RefusedRequest): Cause {
  const { error, said } = request
  if (error === 'invalid_client' || said.includes('client_secret must be provided')) {
    return secretCause(app, request)
  }
  if (/PKCE|code_challenge|code_verifier/.test(said)) {
    return pkceCause(app, request)
  }
  if (error === 'invalid_scope' || /openid scope|no scope was granted/.test(said)) {
    return scopeCause(app, request)
  }
  if (said.includes('redirect_uri')) {
    return {
      kind: 'redirectUri',
      summary: `${said}.`,
      came: textOf(request.parameters.redirect_uri),
      expected: `one of ${listOf(app.redirectUris)}, the same for the code and for its token`,
      fix: "Set the app's own URL in its configuration.",
    }
  }
  return error === 'invalid_grant' && !/DPoP|jkt/i.test(said) ? grantCause(app, request) : otherCause(app, request)
}

export const isRefusal = (error: string): boolean => !NOT_REFUSALS.includes(error)

export function findingOf(app: AppSettings, request: RefusedRequest): Finding {
  const { error, said, parameters } = request
  return error === 'invalid_redirect_uri' || said.includes('redirect_uri did not match')
    ? unregisteredUri(app, 'redirectUris', textOf(parameters.redirect_uri))
    : toFinding(app, causeOf(app, request))
}
