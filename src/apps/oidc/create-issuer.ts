import type * as Library from 'oidc-provider'
import { ACR_VALUES } from '../../access/assurance.js'
import { log } from '../../environment/log.js'
import type { Settings } from '../../environment/settings.js'
import type { Site } from '../../http/route-access.js'
import { INTERACTION_PATH } from '../../login/redirect/sign-in-hints.js'
import { randomToken } from '../../secrets/random-token.js'
import { ACCESS_TOKEN_SECONDS } from '../../sessions/access-tokens.js'
import type { RefreshTokens } from '../../sessions/refresh-tokens.js'
import { previousSecretOf } from '../entry/app-cache.js'
import { completeIntrospection, refuseUnknownScopes, type AppAccessTokens } from './access-tokens.js'
import { adapterContextOf } from './adapter-context.js'
import { CLAIMS_BY_SCOPE } from './claims.js'
import { appOf, getsRefreshTokens, OUR_APP } from './client-metadata.js'
import { obstacleOfRequest, type Grants } from './grants.js'
import { issuerRequestOf, noteLimit, type Context } from './issuer-request.js'
import {
  alwaysIncludeSid,
  compareSecretsByHash,
  deriveRefreshTokens,
  keepUnknownScopes,
  lookUpJwts,
  prepareAccessTokens,
  releaseAllClaims,
  useHoldfastSession,
} from './oidc-provider-patch.js'
import type { RefusalReporter } from './refusal-reporter.js'
import { noteConfirmations } from './repeated-answers.js'
import { isHeldToScopes } from './scopes.js'
import { newRefreshToken, type TokenStore } from './token-store.js'

/** Where a person types a device's code. The page is ours, since the library's would need a session of its own. */
export const DEVICE_PATH = '/oidc/device'

const CLIENT_CREDENTIALS_SECONDS = 600
const OFFLINE_MAX_SECONDS = 365 * 86_400

export interface IssuerDependencies {
  library: typeof Library
  site: Site
  /** Private keys. Of those with one algorithm, the first signs. */
  keys: object[]
  cookieKey: string
  settings: Settings
  tokenStore: TokenStore
  grants: Grants
  accessTokens: AppAccessTokens
  refreshTokens: RefreshTokens
  reporter: RefusalReporter
  /** An operator may add one while this issuer is cached. */
  languages: () => Promise<string[]>
}

function interactionPolicyOf({ library }: IssuerDependencies): Library.interactionPolicy.Prompt[] {
  const { base, Check } = library.interactionPolicy
  const policy = base()
  policy.get('consent')?.checks.clear()
  policy.get('login')?.checks.add(
    new Check('interrupted', 'The provider cannot be reached', (context) => {
      // An app that asks silently would take login_required for a logout.
      if (issuerRequestOf(context).isInterrupted && context.oidc.promptPending('none')) {
        throw new library.errors.TemporarilyUnavailable('The identity provider cannot be reached.')
      }
      return Check.NO_NEED_TO_PROMPT
    }),
  )
  policy.get('login')?.checks.add(
    new Check('second_factor', 'A second factor is required', 'interaction_required', (context) => {
      const { session } = issuerRequestOf(context)
      const { client, params } = context.oidc
      return !!session && !!client && obstacleOfRequest(appOf(client), session, params?.acr_values) === 'secondFactor'
    }),
  )
  return policy
}

function featuresOf(): Library.Configuration['features'] {
  const on = { enabled: true }
  const off = { enabled: false }
  const isOwn = (_context: unknown, client: Library.Client, token: { clientId?: string }): boolean =>
    token.clientId === client.clientId
  return {
    devInteractions: off,
    resourceIndicators: off,
    rpInitiatedLogout: off,
    clientCredentials: on,
    dPoP: on,
    pushedAuthorizationRequests: on,
    deviceFlow: { ...on, deviceInfo: (context) => ({ ip: issuerRequestOf(context).client.ip }) },
    // An app with a secret may be the API that another app's access token is sent to.
    introspection: {
      ...on,
      allowedPolicy: (context, client, token) =>
        isOwn(context, client, token) || (!!client.clientSecret && token.kind !== 'RefreshToken'),
    },
    revocation: { ...on, allowedPolicy: isOwn },
  }
}

function lifetimesOf({
  settings: { sessionMaxSeconds, offlineIdleSeconds },
}: IssuerDependencies): Library.Configuration['ttl'] {
  return {
    AccessToken: ACCESS_TOKEN_SECONDS,
    IdToken: ACCESS_TOKEN_SECONDS,
    ClientCredentials: (context) => {
      const secondsLeft = (Number(issuerRequestOf(context).previousSecret?.until ?? Infinity) - Date.now()) / 1000
      return Math.max(1, Math.min(CLIENT_CREDENTIALS_SECONDS, Math.floor(secondsLeft)))
    },
    AuthorizationCode: 60,
    DeviceCode: 600,
    Interaction: 1800,
    Session: sessionMaxSeconds,
    // A grant ends with its session, or with its offline access.
    Grant: OFFLINE_MAX_SECONDS,
    RefreshToken: (_context, _token, client) => {
      const { offlineAccess, public: isRotated } = appOf(client)
      return offlineAccess ? (isRotated ? offlineIdleSeconds : OFFLINE_MAX_SECONDS) : sessionMaxSeconds
    },
  }
}

function configurationOf(dependencies: IssuerDependencies): Library.Configuration {
  const { library, site, tokenStore, grants, reporter } = dependencies
  return {
    adapter: (model: string) => tokenStore.adapterFor(model, site, adapterContextOf(library, grants, site, model)),
    jwks: { keys: dependencies.keys },
    cookies: {
      keys: [dependencies.cookieKey],
      names: { session: 'holdfast_unused', interaction: 'holdfast_interaction', resume: 'holdfast_resume' },
    },
    routes: {
      authorization: '/oidc/authorize',
      token: '/oidc/token',
      userinfo: '/oidc/userinfo',
      jwks: '/oidc/jwks',
      introspection: '/oidc/introspect',
      revocation: '/oidc/revoke',
      pushed_authorization_request: '/oidc/par',
      device_authorization: '/oidc/device/authorize',
      code_verification: DEVICE_PATH,
    },
    discovery: {
      end_session_endpoint: `${site.url}/oidc/logout`,
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
    },
    features: featuresOf(),
    responseTypes: ['code'],
    clientAuthMethods: ['client_secret_basic', 'client_secret_post', 'none'],
    enabledJWA: {
      idTokenSigningAlgValues: ['RS256', 'ES256'],
      dPoPSigningAlgValues: ['ES256', 'RS256', 'PS256', 'Ed25519', 'EdDSA'],
    },
    extraClientMetadata: { properties: [OUR_APP] },
    extraParams: { scope: (_context, scope, client) => refuseUnknownScopes(appOf(client), scope, library.errors) },
    extraTokenClaims: (_context, token) => token.extra,
    pkce: { required: (_context, client) => appOf(client).requirePkce },
    allowOmittingSingleRegisteredRedirectUri: false,
    // A server that is not a browser may send any Origin, and has proven itself by its secret.
    clientBasedCORS: (_context, origin, client) =>
      !!client.clientSecret ||
      (origin !== 'null' && !!client.redirectUris?.some((uri) => new URL(uri).origin === origin)),
    acrValues: ACR_VALUES,
    claims: { ...CLAIMS_BY_SCOPE, amr: null },
    ttl: lifetimesOf(dependencies),
    // Every token ends with Holdfast's session, by way of its grant. So one needs no offline_access.
    expiresWithSession: () => false,
    issueRefreshToken: (_context, client) => getsRefreshTokens(client),
    rotateRefreshToken: ({ oidc }) => !oidc.client?.clientSecret,
    interactions: {
      policy: interactionPolicyOf(dependencies),
      url: (_context, { uid }) => `${site.url}${INTERACTION_PATH}${uid}`,
    },
    loadExistingGrant: (context) => grants.forAuthorization(library, context),
    findAccount: (context, accountId, token) => grants.findAccount(library, context, accountId, token),
    renderError: (context, out) => reporter.renderError(context, out),
  }
}

/** oidc-provider for one site, with Holdfast's session in place of its own. */
export function createIssuer(dependencies: IssuerDependencies): Library.Provider {
  const { library, site, accessTokens, refreshTokens, reporter } = dependencies
  const issuer = new library.Provider(site.url, configurationOf(dependencies))
  const currentContext = (): Context => library.Provider.ctx as Context
  issuer.proxy = true
  issuer.on('server_error', (_context, err) => log.error({ err }, 'A request of an app failed'))
  issuer.use(noteConfirmations(site))
  issuer.use(completeIntrospection)
  issuer.use(async (context, next) => {
    await next()
    if ((context as Partial<Context>).oidc?.route === 'discovery' && context.status === 200) {
      context.body = { ...(context.body as object), ui_locales_supported: await dependencies.languages() }
    }
  })
  reporter.watch(issuer)

  compareSecretsByHash(issuer, (client, isHashOfGiven) => {
    const previous = previousSecretOf(appOf(client))
    const isPrevious = !!previous && isHashOfGiven(previous.hash)
    const request = issuerRequestOf(currentContext())
    request.previousSecret = isPrevious ? previous : undefined
    noteLimit(request, request.previousSecret?.until ?? Infinity)
    return isPrevious
  })
  alwaysIncludeSid(issuer)
  releaseAllClaims(issuer)
  keepUnknownScopes(issuer, (client) => isHeldToScopes(appOf(client)))
  prepareAccessTokens(issuer, (token) => accessTokens.prepare(token, currentContext(), library.errors))
  lookUpJwts(issuer)
  deriveRefreshTokens(library, issuer, (grantId, used) =>
    newRefreshToken(grantId, used ? refreshTokens.successorOf(used) : randomToken()),
  )
  useHoldfastSession(issuer, (context) => {
    const { session } = issuerRequestOf(context)
    return session && { id: session.id, userId: session.user.id, signedInAt: session.authenticatedAt }
  })
  return issuer
}
