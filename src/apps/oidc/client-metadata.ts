import type * as Library from 'oidc-provider'
import type { Site } from '../../http/route-access.js'
import { isForPeople } from '../admin/app-settings.js'
import type { StoredApp } from '../entry/app-cache.js'

/** The property of the library's client that holds our own record. */
export const OUR_APP = 'holdfast'

export const appOf = (client: Library.Client): StoredApp => client[OUR_APP] as StoredApp

export const getsRefreshTokens = (client?: Library.Client): boolean => !!client?.grantTypeAllowed('refresh_token')

/** The app on a forward-auth host sees that host's cookies, which must get it no other app's tokens. */
export const isClientOf = (app: StoredApp, site: Site): boolean =>
  app.enabled && app.protocol === 'oidc' && app.site === site.id && !(site.forwardAuth && isForPeople(app))

/** An app, as the library wants a client described. */
export function metadataOf(app: StoredApp): Library.AdapterPayload {
  return {
    client_id: app.id,
    // Its hash. The issuer compares accordingly.
    client_secret: app.secretHash ?? undefined,
    token_endpoint_auth_method: app.secretHash ? 'client_secret_basic' : 'none',
    application_type: app.native ? 'native' : 'web',
    grant_types: app.grantTypes,
    response_types: app.grantTypes.includes('authorization_code') ? ['code'] : [],
    redirect_uris: app.redirectUris,
    id_token_signed_response_alg: app.signingAlgorithm,
    // This makes the library demand the scope `openid`, which an app that only calls an API has no use for.
    require_auth_time: app.scopes.length === 0 && !app.native,
    require_pushed_authorization_requests: app.requirePar,
    dpop_bound_access_tokens: app.requireDpop,
    [OUR_APP]: app,
  }
}
