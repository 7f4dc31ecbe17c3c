import { decodeJwt } from 'jose'
import type { Destination } from '../../http/html.js'
import type { JsonObject } from '../../http/merge-patch.js'
import { Outbound } from '../../http/outbound.js'
import { randomToken } from '../../secrets/random-token.js'
import type { Checklist } from '../checklist.js'
import { groupSeparatorWarnings } from '../identity.js'
import { userNamesIn } from '../oauth/claims.js'
import { TokenRefused } from '../oauth/resource.js'
import { canRecheck, TokenClient, tokensOf, type Pending } from '../oauth/token-client.js'
import {
  Refusal,
  type LogoutNotice,
  type Parameters,
  type Provider,
  type ProviderContext,
  type ProviderType,
  type Recheck,
  type SignIn,
  type UpstreamState,
} from '../provider.js'
import { statedAssurance } from '../stated-assurance.js'
import { assuranceParameters } from './assurance-parameters.js'
import { checkOidc } from './check.js'
import { oidcConfig, withoutEndSlash, type OidcConfig } from './config.js'
import { Discovery, type Discovered } from './discovery.js'
import { isMultiTenant, issuerOfTenant } from './entra.js'
import { readLogoutToken } from './logout-token.js'
import { PersonReader, type Upstream } from './person-reader.js'
import { OIDC_PRESETS } from './presets.js'
import { BadSignature, PublishedKeys } from '../published-keys.js'
import { scopesFor } from './scopes.js'

const NO_REFRESH_TOKEN =
  "No refresh token came, so a bound account's session ends when the access token expires. " +
  'Allow the refresh grant and the offline_access scope for this client, or choose the preset of the vendor.'

class OidcProvider implements Provider {
  openRegistration: boolean
  readonly statesSecondFactor: boolean
  private readonly outbound: Outbound
  private readonly discovery: Discovery
  private readonly signingKeys: PublishedKeys
  private readonly client: TokenClient
  private readonly people: PersonReader

  constructor(
    private readonly config: OidcConfig,
    private readonly context: ProviderContext,
  ) {
    this.openRegistration = config.openRegistration
    this.statesSecondFactor = config.secondFactorValues.length > 0
    this.outbound = new Outbound(config)
    this.discovery = new Discovery(config, this.outbound)
    this.signingKeys = new PublishedKeys(this.outbound, config.clientSecret)
    this.client = new TokenClient(config, this.outbound, context.callbackUrl)
    this.people = new PersonReader(config, context, this.outbound, this.signingKeys)
  }

  readonly redirect: Provider['redirect'] = {
    begin: async (state, hints) => {
      const server = await this.server()
      const pending: Pending = { state, verifier: randomToken(), nonce: randomToken() }
      const scopes = scopesFor(this.config, server)
      // OpenID Connect Core, 11.
      const defaults: Parameters = scopes.includes('offline_access') ? { prompt: 'consent' } : {}
      const overrides = assuranceParameters(this.config, hints)
      const url = await this.client.authorizationUrl(server, pending, scopes, hints, defaults, overrides)
      return { destination: { url }, pending }
    },
    complete: (parameters, pending) =>
      this.complete(parameters, pending as Pending).catch((error: unknown) => {
        throw error instanceof BadSignature ? new Refusal('invalidResponse', error.message) : error
      }),
  }

  readonly recheck: Provider['recheck'] = {
    isPossible: (upstream) =>
      canRecheck(upstream as Upstream) &&
      (!!(upstream as Upstream).refreshToken || (upstream as Upstream).fromUserinfo.length > 0),
    run: (upstream, save) => this.runRecheck(upstream as Upstream, save),
  }

  authenticatedAt(upstream: UpstreamState): Date | undefined {
    const { authenticatedAt } = upstream as Upstream
    return authenticatedAt === undefined ? undefined : new Date(authenticatedAt)
  }

  async takeLogoutToken(token: string): Promise<LogoutNotice | undefined> {
    // Unverified, and used only to pass over the tokens of other providers without asking the network.
    const { iss = '', aud } = decodeJwt(token)
    const mayBeOurs = withoutEndSlash(iss) === this.config.issuer || this.config.tenants.length > 0
    if (!mayBeOurs || ![aud].flat().includes(this.config.clientId)) {
      return undefined
    }
    const server = await this.server()
    const claims = await this.signingKeys.verify(server, token, 'stranger')
    if (claims.iss !== issuerOfTenant(server, claims)) {
      throw new Error(`Its issuer is ${iss}, and not ${server.issuer}.`)
    }
    return readLogoutToken(claims)
  }

  async logOut(upstream: UpstreamState): Promise<Destination | undefined> {
    const { logoutStyle, clientId } = this.config
    const endpoint = logoutStyle !== 'none' && (await this.server()).end_session_endpoint
    if (!endpoint) {
      return undefined
    }

    const url = new URL(endpoint)
    const back = this.context.signedOutUrl
    const parameters: Parameters =
      logoutStyle === 'cognito'
        ? { logout_uri: back }
        : { id_token_hint: (upstream as Upstream).idToken, post_logout_redirect_uri: back }
    for (const [name, value] of Object.entries({ client_id: clientId, ...parameters })) {
      url.searchParams.set(name, value)
    }
    return { url: url.href }
  }

  async revokeTokens(upstream: UpstreamState): Promise<void> {
    if (this.config.revokeTokens) {
      await this.client.revoke(await this.server(), upstream as Upstream)
    }
  }

  test(checklist: Checklist, sample: { preset?: string }): Promise<void> {
    const preset = OIDC_PRESETS.find(({ id }) => id === sample.preset)
    return checkOidc(checklist, this.config, this.outbound, this.client, preset)
  }

  private async server(): Promise<Discovered> {
    const server = await this.discovery.get()
    // Anyone can make a tenant, and give its users any address.
    this.openRegistration ||= isMultiTenant(server)
    return server
  }

  private async complete(parameters: Parameters, pending: Pending): Promise<SignIn> {
    const server = await this.server()
    const issuerOf = (answer: JsonObject): string => issuerOfTenant(server, decodeJwt(String(answer.id_token)))
    const response = await this.client.exchange(server, parameters, pending, isMultiTenant(server) ? { issuerOf } : {})
    const idToken = response.id_token ?? ''
    const {
      sub,
      iss,
      sid,
      amr,
      acr,
      auth_time: authTime,
    } = (await this.signingKeys.verify(server, idToken, 'provider')) as {
      sub: string
      iss: string
      sid?: unknown
      amr?: unknown
      acr?: unknown
      auth_time?: unknown
    }
    // Some providers send 0 for a time that they do not know.
    const authenticatedAt = typeof authTime === 'number' && authTime > 0 ? authTime * 1000 : undefined
    const upstream = { ...tokensOf(response), sub, iss, idToken, fromUserinfo: [], authenticatedAt }
    const fresh = { idToken: true, accessToken: true, postedUser: parameters.user }
    const person = await this.people.read(server, upstream, fresh)
    if (person instanceof Refusal) {
      throw person
    }

    return {
      ...person,
      names: userNamesIn(person.claims),
      sessionId: typeof sid === 'string' ? sid : undefined,
      assurance: statedAssurance({ amr, acr }, this.config.secondFactorValues),
      warnings: [
        ...(response.refresh_token ? [] : [NO_REFRESH_TOKEN]),
        ...person.warnings,
        ...groupSeparatorWarnings(person.identity.attributes.groups ?? [], this.config.groupSeparator),
      ],
    }
  }

  private async runRecheck(before: Upstream, save: (upstream: Upstream) => Promise<void>): Promise<Recheck> {
    const server = await this.server()
    let upstream = before
    if (before.refreshToken) {
      const ownIssuer = isMultiTenant(server) ? { ...server, issuer: before.iss } : server
      const response = await this.client.refresh(ownIssuer, before.refreshToken, (refreshToken) =>
        save({ ...before, refreshToken }),
      )
      if (typeof response === 'string') {
        return { status: 'revoked', reason: response }
      }
      if (
        response.id_token &&
        (await this.signingKeys.verify(server, response.id_token, 'provider')).sub !== before.sub
      ) {
        return { status: 'revoked', reason: 'the refreshed ID token is for a different user (sub)' }
      }
      upstream = { ...before, ...tokensOf(response, before), idToken: response.id_token ?? before.idToken }
    }
    try {
      const fresh = { idToken: upstream.idToken !== before.idToken, accessToken: !!before.refreshToken }
      const person = await this.people.read(server, upstream, fresh)
      if (person instanceof Refusal) {
        return { status: 'revoked', reason: person.message, names: person.names }
      }
      return { status: 'active', identity: person.identity, upstream: person.upstream }
    } catch (error) {
      // Some providers refresh the token of a blocked person, and refuse it only here.
      if (error instanceof TokenRefused) {
        return { status: 'revoked', reason: error.message }
      }
      throw error
    }
  }
}

export const oidcType: ProviderType<OidcConfig> = {
  type: 'oidc',
  name: 'OpenID Connect',
  schema: oidcConfig,
  presets: OIDC_PRESETS,
  ownUrls: [
    { label: 'Redirect URI', path: '/api/auth/providers/{id}/callback' },
    { label: 'Post-logout redirect URI', path: '/login' },
    { label: 'Back-channel logout URI', path: '/api/auth/oauth-logout' },
  ],
  issuerOf: ({ issuer }) => issuer,
  secretDestinations: ({ issuer, internalUrl }) => (internalUrl ? [issuer, internalUrl] : [issuer]),
  callsPerRecheck: ({ userinfo }) => (userinfo ? 2 : 1),
  create: (config, context) => new OidcProvider(config, context),
}
