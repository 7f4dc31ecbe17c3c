import type * as Library from 'oidc-provider'
import type { Site } from '../../http/route-access.js'
import { getsRefreshTokens } from './client-metadata.js'
import type { Grants } from './grants.js'
import { issuerRequestOf, type Context, type IssuerRequest } from './issuer-request.js'
import type { AdapterContext } from './token-store.js'

/** Anyone can begin a sign-in, and the id of a public app is no secret. */
function strangersIpOf(context: Context, model: string): string | undefined {
  const { route, client } = context.oidc
  const beginsOne = ['device_authorization', 'pushed_authorization_request'].includes(route) && !client?.clientSecret
  return beginsOne || model === 'Interaction' ? issuerRequestOf(context).client.ip : undefined
}

/** A grant is followed by its code, and the access token for a code by its refresh token. */
function isFirstOfTwo({ oidc }: Context, model: string): boolean {
  return model === 'Grant'
    ? oidc.route === 'authorization'
    : model === 'AccessToken' && !!oidc.entities.AuthorizationCode && getsRefreshTokens(oidc.client)
}

const secretHashOf = (context: Context): string | undefined =>
  issuerRequestOf(context).previousSecret?.hash ?? context.oidc.client?.clientSecret

/** Tells the store of the request that the library is handling. Our own pages use its models outside of any. */
export function adapterContextOf(
  { Provider, errors }: typeof Library,
  grants: Grants,
  site: Site,
  model: string,
): AdapterContext {
  const request = (): IssuerRequest | undefined => Provider.ctx && issuerRequestOf(Provider.ctx)
  return {
    request,
    invalidGrant: (detail) => new errors.InvalidGrant(detail),
    strangersIp: () => Provider.ctx && strangersIpOf(Provider.ctx, model),
    secretHash: () => Provider.ctx && secretHashOf(Provider.ctx),
    rotated: () => Provider.ctx?.oidc.entities.RotatedRefreshToken?.jti,
    isHeld: async (grant) => !!(await grants.userOf({ ...grant, grantId: grant.jti }, site, request())),
    isFirstOfTwo: () => !!Provider.ctx && isFirstOfTwo(Provider.ctx, model),
  }
}
