import { generateKeyPairSync } from 'node:crypto'
import { formOf, send, WebServer } from './web-server.js'

const LOGIN_FORM = `<!doctype html><title>OpenID provider</title><h1>OpenID provider</h1><form method="post">
<input name="username" placeholder="User name"> <input name="password" type="password" placeholder="Password"> <button>Sign in</button></form>`

// It warns that it prefers a later Node, and that it is not set up for production.
const { warn } = console
console.warn = (...parts) => void (String(parts[0]).includes('oidc-provider') || warn(...parts))
const { default: Provider } = await import('oidc-provider')

/** A real OpenID provider, `oidc-provider`, with single-use refresh tokens and back-channel logout. */
export class OpenId extends WebServer {
  people = new Map()
  /** Every token that it has handed out. */
  tokens: string[] = []
  refreshes = 0
  provider

  static async start() {
    const peer = new OpenId()
    await peer.listen((request, response) =>
      peer.handle(request, response).catch((error) => send(response, 500, String(error))),
    )
    const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })
    const options = {
      jwks: { keys: [key] },
      cookies: { keys: ['for tests'] },
      claims: {
        openid: ['sub'],
        email: ['email', 'email_verified'],
        profile: ['name', 'given_name', 'family_name'],
        groups: ['groups'],
      },
      features: {
        devInteractions: { enabled: false },
        backchannelLogout: { enabled: true },
        revocation: { enabled: true, allowedPolicy: () => true },
        rpInitiatedLogout: {
          logoutSource: (context, form) =>
            void (context.body = `<!doctype html><title>Sign out</title>${form}<button form="op.logoutForm" name="logout" value="yes">Sign out</button>`),
          postLogoutSuccessSource: (context) => void (context.body = 'Signed out.'),
        },
      },
      rotateRefreshToken: true,
      ttl: { AccessToken: 3600, Grant: 86_400, IdToken: 3600, Interaction: 600, RefreshToken: 86_400, Session: 86_400 },
      findAccount: (_context, sub) => peer.accountOf(sub),
      // Its own fetch refuses loopback addresses, which is where Holdfast is.
      fetch: (url, { dispatcher: _, ...options }: any) => fetch(url, options),
    }
    peer.provider = new Provider(peer.url, options)
    peer.provider.on('grant.success', ({ body, oidc }) => {
      peer.tokens.push(...[body.access_token, body.refresh_token, body.id_token].filter(Boolean))
      if (oidc.params.grant_type === 'refresh_token') {
        peer.refreshes++
      }
    })
    return peer
  }

  /** Registers Holdfast's provider `id` as a client, and gives its settings. */
  async settingsFor(holdfastUrl, id, client = {}) {
    const config = { issuer: this.url, clientId: id, clientSecret: `secret+of%${id}:oidc` }
    await this.provider.Client.adapter.upsert(id, {
      client_id: id,
      client_secret: config.clientSecret,
      grant_types: ['authorization_code', 'refresh_token'],
      redirect_uris: [`${holdfastUrl}/api/auth/providers/${id}/callback`],
      post_logout_redirect_uris: [`${holdfastUrl}/login`],
      backchannel_logout_uri: `${holdfastUrl}/api/auth/oauth-logout`,
      backchannel_logout_session_required: true,
      ...client,
    })
    return { type: 'oidc', config }
  }

  /** The same server, used as plain OAuth 2.0. */
  async oauthSettingsFor(holdfastUrl, id) {
    const { issuer, ...client } = (await this.settingsFor(holdfastUrl, id)).config
    const urls = {
      authorizationUrl: `${issuer}/auth`,
      tokenUrl: `${issuer}/token`,
      profileUrl: `${issuer}/me`,
      revocationUrl: `${issuer}/token/revocation`,
    }
    const scopes = 'openid profile email groups offline_access'
    return { type: 'oauth', config: { ...urls, ...client, scopes, authorizationParams: { prompt: 'consent' } } }
  }

  group = (name) => name

  add(person) {
    this.people.set(person.username, { ...person })
    return person
  }

  change(person, changes) {
    Object.assign(this.people.get(person.username) ?? {}, changes)
  }

  disable(person) {
    this.people.delete(person.username)
  }

  accountOf(sub) {
    const { email, name, firstName, lastName, groups } = this.people.get(sub) ?? {}
    const claims = { sub, email, email_verified: true, name, given_name: firstName, family_name: lastName, groups }
    return email && { accountId: sub, claims: () => claims }
  }

  async handle(request, response) {
    const { provider } = this
    if (!request.url.startsWith('/interaction/')) {
      return provider.callback()(request, response)
    }
    const { prompt, params, session, grantId } = await provider.interactionDetails(request, response)
    if (prompt.name === 'consent') {
      const grant = grantId
        ? await provider.Grant.find(grantId)
        : new provider.Grant({ accountId: session.accountId, clientId: params.client_id })
      grant.addOIDCScope(params.scope)
      return provider.interactionFinished(request, response, { consent: { grantId: await grant.save() } })
    }
    if (request.method === 'GET') {
      return send(response, 200, LOGIN_FORM)
    }
    const { username, password } = await formOf(request)
    const isRight = password && this.people.get(username)?.password === password
    return provider.interactionFinished(
      request,
      response,
      isRight ? { login: { accountId: username } } : { error: 'access_denied' },
    )
  }
}
