import * as client from 'openid-client'
import { messageOf } from '../../environment/operator-error.js'
import type { JsonObject } from '../../http/merge-patch.js'
import type { Outbound } from '../../http/outbound.js'
import { wholeJson } from '../../http/whole-response.js'
import { randomToken } from '../../secrets/random-token.js'
import { Fault } from '../checklist.js'
import { Refusal, type Parameters, type SignInHints } from '../provider.js'
import { authMethods, clientAuth, type AuthMethod } from './client-auth.js'
import type { ClientConfig } from './client-config.js'
import { withHints } from './hint-parameters.js'
import { GrantError, readTokenAnswer } from './token-answer.js'

export const CLOCK_TOLERANCE_SECONDS = 120

export type Server = client.ServerMetadata
export type TokenResponse = client.TokenEndpointResponse & client.TokenEndpointResponseHelpers

/** What a session keeps of a token response. */
export interface Tokens {
  accessToken: string
  /** In milliseconds. Some access tokens never expire. */
  expiresAt?: number
  refreshToken?: string
}

export interface Pending {
  state: string
  verifier?: string
  nonce?: string
}

interface Hooks {
  /** Sees a good answer before anything in it is checked, and may change it. */
  onAnswer?(answer: JsonObject): Promise<void> | void
  /** The issuer that the answer must have, for a server that has one per tenant. */
  issuerOf?(answer: JsonObject): string
}

export const tokensOf = (response: TokenResponse, previous?: Tokens): Tokens => ({
  accessToken: response.access_token,
  expiresAt: response.expires_in ? Date.now() + response.expires_in * 1000 : undefined,
  refreshToken: response.refresh_token ?? previous?.refreshToken,
})

export const canRecheck = ({ refreshToken, expiresAt = Infinity }: Tokens): boolean =>
  !!refreshToken || expiresAt > Date.now()

/** openid-client puts the finding in the cause of its error. */
export const explained = (error: unknown): string =>
  [error, (error as Error).cause]
    .filter((part) => part instanceof Error)
    .map(messageOf)
    .join(': ')

/**
 * One way of sending the secret was refused, and with the other the request was called invalid. Either the secret is
 * wrong, or that other way is right and the grant is at fault.
 */
class UnclearRefusal extends Fault {}

/** The provider said `unauthorized_client` to this way of sending the secret, and did not say why. */
export class AmbiguousRefusal extends Fault {
  constructor(
    readonly answer: GrantError,
    readonly method: AuthMethod,
  ) {
    super(answer.message, "Check the client's ID, its secret, and the grant types that the provider allows it.")
  }
}

/** The client's side of the authorization code flow. */
export class TokenClient {
  /** The way of authenticating that the provider has last accepted. */
  working: AuthMethod | undefined

  constructor(
    private readonly config: ClientConfig,
    private readonly outbound: Outbound,
    readonly callbackUrl: string,
    private readonly onlyMethod?: AuthMethod,
  ) {}

  async authorizationUrl(
    server: Server,
    { state, verifier, nonce }: Pending,
    scopes: string[],
    hints: SignInHints = {},
    defaults: Parameters = {},
    overrides: Parameters = {},
  ): Promise<string> {
    const parameters = Object.entries({
      ...withHints({ ...defaults, ...this.config.authorizationParams }, hints),
      ...overrides,
      redirect_uri: this.callbackUrl,
      scope: scopes.join(' '),
      state,
      nonce,
      ...(verifier && {
        code_challenge: await client.calculatePKCECodeChallenge(verifier),
        code_challenge_method: 'S256',
      }),
      ...(this.config.responseMode === 'form_post' && { response_mode: 'form_post' }),
    }).filter((entry): entry is [string, string] => !!entry[1])
    return client.buildAuthorizationUrl(this.configuration(server, client.None()), new URLSearchParams(parameters)).href
  }

  async exchange(
    server: Server,
    parameters: Parameters,
    { state, verifier, nonce }: Pending,
    hooks: Hooks,
  ): Promise<TokenResponse> {
    if (parameters.error) {
      throw new Refusal(
        'providerRefused',
        `The provider answered ${[parameters.error, parameters.error_description].filter(Boolean).join(': ')}`,
      )
    }
    const url = new URL(`${this.callbackUrl}?${new URLSearchParams(parameters).toString()}`)
    const checks = { expectedState: state, pkceCodeVerifier: verifier, expectedNonce: nonce }
    try {
      return await this.call(server, hooks, (configuration) =>
        client.authorizationCodeGrant(configuration, url, checks),
      )
    } catch (error) {
      if (error instanceof GrantError && error.refusesGrant) {
        throw new Refusal('invalidResponse', error.message)
      }
      throw error instanceof client.ClientError ? new Refusal('invalidResponse', explained(error)) : error
    }
  }

  /** Gives the provider's words if it refuses the grant. `save` gets a rotated token before the answer is checked. */
  async refresh(
    server: Server,
    refreshToken: string,
    save: (rotated: string) => Promise<void>,
    hooks: Hooks = {},
  ): Promise<TokenResponse | string> {
    const onAnswer = async (answer: JsonObject): Promise<void> => {
      if (typeof answer.refresh_token === 'string') {
        await save(answer.refresh_token)
      }
      await hooks.onAnswer?.(answer)
    }
    const send = (): Promise<TokenResponse> =>
      this.call(server, { onAnswer }, (configuration) => client.refreshTokenGrant(configuration, refreshToken))
    try {
      return await send().catch(async (error: unknown) => {
        if (error instanceof UnclearRefusal && (await this.findsWorkingMethod(server))) {
          return send()
        }
        throw error
      })
    } catch (error) {
      if (error instanceof GrantError && error.revokesGrant) {
        return error.message
      }
      throw error instanceof client.ClientError
        ? new Error(`The refresh answer is not valid: ${explained(error)}`)
        : error
    }
  }

  async revoke(server: Server, { refreshToken, accessToken }: Tokens): Promise<void> {
    if (!this.config.revokeTokens || !server.revocation_endpoint) {
      return
    }
    // Revoking the refresh token takes its access tokens with it (RFC 7009, 2.1).
    const hint = { token_type_hint: refreshToken ? 'refresh_token' : 'access_token' }
    await this.call(server, {}, (configuration) =>
      client.tokenRevocation(configuration, refreshToken ?? accessToken, hint),
    ).catch((error: unknown) => {
      // The body of a 200 means nothing (section 2.2). Keycloak's says invalid_token once its session has ended.
      if (!(error instanceof GrantError && error.status === 200)) {
        throw error
      }
    })
  }

  /** Gives the error that this meets, if any. */
  redeemMadeUpCode(server: Server): Promise<unknown> {
    const form = { code: randomToken(), redirect_uri: this.callbackUrl, code_verifier: randomToken() }
    return this.call(server, {}, (configuration) =>
      client.genericGrantRequest(configuration, 'authorization_code', form),
    ).then(
      () => undefined,
      (error: unknown) => error,
    )
  }

  /** The same client with another secret, which it sends in one way only. Undefined if that way takes no secret. */
  withSecret(clientSecret: string, method: AuthMethod): TokenClient | undefined {
    return method.startsWith('client_secret')
      ? new TokenClient({ ...this.config, clientSecret }, this.outbound, this.callbackUrl, method)
      : undefined
  }

  private async findsWorkingMethod(server: Server): Promise<boolean> {
    await this.redeemMadeUpCode(server)
    return this.working !== undefined
  }

  private async call<T>(
    server: Server,
    hooks: Hooks,
    run: (configuration: client.Configuration) => Promise<T>,
  ): Promise<T> {
    const methods = this.onlyMethod
      ? [this.onlyMethod]
      : authMethods(this.config, server.token_endpoint_auth_methods_supported)
    const errors: GrantError[] = []
    let ambiguous: AmbiguousRefusal | undefined
    for (const method of methods.toSorted((a, b) => Number(b === this.working) - Number(a === this.working))) {
      try {
        const result = await this.callWith(server, await clientAuth(method, this.config), hooks, run)
        this.working = method
        return result
      } catch (error) {
        if (!(error instanceof GrantError)) {
          throw error
        }
        if (error.refusesGrant) {
          this.working = method
        }
        // A server that looks for the client in the other place calls the request invalid.
        if (!error.refusesClient && (error.code !== 'invalid_request' || method === this.working)) {
          throw error
        }
        errors.push(error)
        if (error.isAmbiguous) {
          ambiguous ??= new AmbiguousRefusal(error, method)
        }
      }
    }
    if (ambiguous) {
      throw ambiguous
    }

    // Where the id was sent in a way that the provider cannot read, it knows no such client. That hides the real cause.
    const refusals = errors.filter((error) => error.refusesClient)
    const refused = refusals.find(({ message }) => /secret/i.test(message)) ?? refusals[0]
    if (!refused) {
      throw errors[0] as GrantError
    }
    const credential =
      methods[0] === 'private_key_jwt'
        ? 'that the provider has the public half of privateKey'
        : 'clientSecret, which may have expired'
    const Refused = !this.working && errors.some((error) => !error.refusesClient) ? UnclearRefusal : Fault
    throw new Refused(`The provider refuses the client. ${refused.message}`, `Check clientId, and ${credential}.`)
  }

  private async callWith<T>(
    server: Server,
    auth: client.ClientAuth,
    hooks: Hooks,
    run: (configuration: client.Configuration) => Promise<T>,
  ): Promise<T> {
    let request: Promise<JsonObject> | undefined
    const send = async (url: string, options: client.CustomFetchOptions): Promise<JsonObject> => {
      const form = new URLSearchParams(options.body as URLSearchParams)
      const secrets = [
        this.config.clientSecret,
        ...['code', 'refresh_token', 'token', 'client_assertion'].map((name) => form.get(name)),
      ]
      const response = await this.outbound.fetchWhole(url, { ...options, body: form.toString() })
      const answer = await readTokenAnswer(
        response,
        secrets.filter((secret): secret is string => !!secret),
      )
      await hooks.onAnswer?.(answer)
      return answer
    }
    const attempt = (issuer: string): Promise<T> => {
      const configuration = this.configuration({ ...server, issuer }, auth)
      configuration[client.customFetch] = async (url, options) => wholeJson(await (request ??= send(url, options)))
      return run(configuration)
    }
    try {
      return await attempt(server.issuer)
    } catch (error) {
      // If the request itself failed, this throws its error, which openid-client has wrapped.
      const answer = await request
      if (!answer || !hooks.issuerOf) {
        throw error
      }
      // Only the answer tells the tenant. The same answer is checked again, in full, against that tenant's issuer.
      return attempt(hooks.issuerOf(answer))
    }
  }

  private configuration(server: Server, auth: client.ClientAuth): client.Configuration {
    const configuration = new client.Configuration(
      server,
      this.config.clientId,
      { [client.clockTolerance]: CLOCK_TOLERANCE_SECONDS },
      auth,
    )
    // Outbound decides where plain http may go, and how long it waits.
    client.allowInsecureRequests(configuration)
    configuration.timeout = undefined
    return configuration
  }
}
