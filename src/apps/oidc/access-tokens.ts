import { Injectable } from '@nestjs/common'
import { SignJWT } from 'jose'
import { randomUUID } from 'node:crypto'
import type * as Library from 'oidc-provider'
import type { JsonObject } from '../../http/merge-patch.js'
import { SigningKeys } from '../../sessions/signing-keys.js'
import type { StoredApp } from '../entry/app-cache.js'
import { People } from '../entry/people.js'
import { claimsOf, ownClaimsOf } from './claims.js'
import { appOf } from './client-metadata.js'
import { issuerRequestOf, type Context } from './issuer-request.js'
import type { AccessToken } from './oidc-provider-patch.js'
import { audienceOf, grantedScopes, isAllowedScope, isHeldToScopes, ownScopesFor, scopeList } from './scopes.js'

/** The `typ` of RFC 9068, which keeps one from passing for an ID token. */
export const JWT_ACCESS_TOKEN = 'at+jwt'

type Errors = typeof Library.errors

export function refuseUnknownScopes(app: StoredApp, scope: unknown, errors: Errors): void {
  const unknown = isHeldToScopes(app) ? scopeList(scope).filter((asked) => !isAllowedScope(app, asked)) : []
  if (unknown.length > 0) {
    throw new errors.InvalidScope('requested scope is not allowed', unknown.join(' '))
  }
}

/** How the person signed in, from the code or the refresh token that is being exchanged. */
function authenticationOf({ oidc: { entities } }: Context): JsonObject {
  const source = entities.AuthorizationCode ?? entities.DeviceCode ?? entities.RefreshToken
  return { auth_time: source?.authTime, acr: source?.acr, amr: source?.amr }
}

type IssueListener = (app: StoredApp, userId: string) => Promise<unknown> | undefined

/** Gives an access token its scopes and its audience, and signs it if the app wants a JWT. */
@Injectable()
export class AppAccessTokens {
  private readonly listeners: IssueListener[] = []

  constructor(
    private readonly keys: SigningKeys,
    private readonly people: People,
  ) {}

  /** The listener is awaited before an app gets tokens for a person. */
  onIssue(listener: IssueListener): void {
    this.listeners.push(listener)
  }

  /** Gives the JWT, or undefined for an opaque token. */
  async prepare(token: AccessToken, context: Context, errors: Errors): Promise<string | undefined> {
    const app = appOf(context.oidc.client as Library.Client)
    if (isHeldToScopes(app)) {
      token.scope = this.scopesOf(token, app, errors).join(' ') || undefined
    } else if (token.kind === 'AccessToken') {
      // The app may have had scopes of its own when the grant was made.
      token.scope = grantedScopes(app, scopeList(token.scope)).join(' ')
    }
    token.extra = { aud: this.audienceFor(app, context, errors), ...authenticationOf(context) }

    const { appUser } = issuerRequestOf(context)
    if (appUser) {
      for (const listener of this.listeners) {
        await listener(app, appUser.user.id)
      }
    }
    return app.accessTokenFormat === 'jwt' ? this.sign(token, app, context) : undefined
  }

  private scopesOf({ kind, scope }: AccessToken, app: StoredApp, errors: Errors): string[] {
    if (kind === 'AccessToken') {
      return grantedScopes(app, scopeList(scope))
    }
    refuseUnknownScopes(app, scope, errors)
    return ownScopesFor(app, scopeList(scope))
  }

  private audienceFor(app: StoredApp, { oidc }: Context, errors: Errors): string | string[] | undefined {
    const asked = app.audience.length > 0 ? [oidc.body?.resource ?? []].flat().map(String) : []
    if (asked.some((resource) => !app.audience.includes(resource))) {
      throw new errors.InvalidTarget('the resource is not among the audience of this client')
    }
    return audienceOf(app, asked)
  }

  private async sign(token: AccessToken, app: StoredApp, context: Context): Promise<string> {
    const { appUser } = issuerRequestOf(context)
    const scopes = scopeList(token.scope)
    const claims = appUser
      ? { ...claimsOf(app, await this.people.of(appUser), scopes), sid: appUser.session.id }
      : { ...ownClaimsOf(app, scopes), sub: app.id }
    const bound = token.jkt && { cnf: { jkt: token.jkt } }

    const alg = app.signingAlgorithm
    const { id: kid, privateKey } = this.keys.active('apps', alg)
    return new SignJWT({ ...claims, ...token.extra, ...bound, client_id: app.id, scope: token.scope })
      .setProtectedHeader({ alg, kid, typ: JWT_ACCESS_TOKEN })
      .setIssuer(context.oidc.issuer)
      .setJti(randomUUID())
      .setIssuedAt()
      .setExpirationTime(`${token.expiration}s`)
      .sign(privateKey)
  }
}

/** The library has the token's own spelling as its `jti`, and would keep a token with an audience from userinfo. */
export async function completeIntrospection(context: Context, next: () => Promise<unknown>): Promise<void> {
  await next()
  const { AccessToken, ClientCredentials } = context.oidc?.route === 'introspection' ? context.oidc.entities : {}
  const token = AccessToken ?? ClientCredentials
  const body = context.body as JsonObject
  if (token && body.active) {
    context.body = { ...body, aud: token.extra?.aud, jti: undefined }
  }
}
