import { createRemoteJWKSet, jwtVerify } from 'jose'
import * as client from 'openid-client'
import { unique } from '../peers/people.js'
import { formOf, send, WebServer } from '../peers/web-server.js'

/** An app behind Holdfast, on openid-client, which checks what it is given. */
export class RelyingParty extends WebServer {
  holdfast
  app
  config
  /** The claims of the logout tokens that it has accepted. */
  logouts: any[] = []
  /** How many logout tokens it answers with 503 first. */
  fails = 0

  static async start(holdfast, settings = {}) {
    const party = Object.assign(new RelyingParty(), { holdfast })
    await party.listen((request, response) => party.handle(request, response))
    party.app = await holdfast.create('apps', {
      id: unique('app'),
      name: 'Wiki',
      redirectUris: [`${party.url}/callback`],
      postLogoutRedirectUris: [`${party.url}/bye`],
      backchannelLogoutUri: `${party.url}/logout`,
      ...settings,
    })
    const { issuer, clientId, clientSecret, signingAlgorithm } = party.app
    const execute = [client.allowInsecureRequests, client.enableNonRepudiationChecks]
    const auth = clientSecret ? client.ClientSecretBasic(clientSecret) : client.None()
    party.config = await client.discovery(
      new URL(issuer),
      clientId,
      { id_token_signed_response_alg: signingAlgorithm },
      auth,
      { execute },
    )
    return party
  }

  async handle(request, response) {
    if (request.url !== '/logout') {
      return send(response, 200, 'The app')
    }
    if (this.fails-- > 0) {
      return send(response, 503, '')
    }
    const keys = createRemoteJWKSet(new URL(this.config.serverMetadata().jwks_uri))
    const expected = { issuer: this.app.issuer, audience: this.app.id, typ: 'logout+jwt' }
    try {
      this.logouts.push((await jwtVerify((await formOf(request)).logout_token!, keys, expected)).payload)
      send(response, 200, '')
    } catch (error) {
      // Holdfast's keys cannot be fetched while it restarts.
      send(response, 503, String(error))
    }
  }

  async request(more = {}) {
    const verifier = client.randomPKCECodeVerifier()
    const parameters = {
      redirect_uri: `${this.url}/callback`,
      scope: 'openid profile email groups',
      state: 'state',
      nonce: 'nonce',
      code_challenge: await client.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
      ...more,
    }
    const given = Object.fromEntries(Object.entries(parameters).filter(([, value]) => value))
    return { verifier, url: client.buildAuthorizationUrl(this.config, given).href }
  }

  /** Takes a browser as far as it gets. */
  async authorize(visitor, more = {}) {
    const { url, verifier } = await this.request(more)
    const page = await visitor.follow(url)
    const query = Object.fromEntries(new URL(page.url).searchParams)
    return { page, verifier, code: query.code, error: query.error, isBack: page.url.startsWith(this.url) }
  }

  redeem({ page, verifier }): Promise<any> {
    return client.authorizationCodeGrant(this.config, new URL(page.url), {
      pkceCodeVerifier: verifier,
      expectedState: 'state',
      expectedNonce: 'nonce',
    })
  }

  enter = async (visitor, more = {}) => this.redeem(await this.authorize(visitor, more))

  /** A request as it is, for those that openid-client would not make or would throw on. */
  call(endpoint, form, secret = this.app.clientSecret) {
    const credentials = { client_id: this.app.id, ...(secret && { client_secret: secret }) }
    return this.holdfast
      .visitor()
      .request('POST', this.config.serverMetadata()[`${endpoint}_endpoint`], { form: { ...credentials, ...form } })
  }

  refresh = ({ refresh_token }) => this.call('token', { grant_type: 'refresh_token', refresh_token })
  isActive = async (token) => (await this.call('introspection', { token })).body.active
  userinfo = ({ access_token }) =>
    this.holdfast.visitor({ authorization: `Bearer ${access_token}` }).get('/oidc/userinfo')
}

export const errorOf = ({ status, body }) => `${status}${body?.error ? ` ${body.error}` : ''}`
