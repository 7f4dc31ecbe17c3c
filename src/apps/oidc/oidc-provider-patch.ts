import { timingSafeEqual } from 'node:crypto'
import type * as Library from 'oidc-provider'
import { log } from '../../environment/log.js'
import { hashToken } from '../../secrets/random-token.js'
import { PromiseStorage } from './promise-storage.js'

// The one place that reaches inside oidc-provider. Its version is pinned, and oidc-provider-patch.test.ts fails if one
// of these stops working, or is no longer needed. Whatever has a public hook is in create-issuer.ts.

export interface HoldfastSession {
  id: string
  userId: string
  signedInAt: Date
}

/** On Node 20 the library prints, as it loads, that it would like a later one. It has no setting for that. */
export async function loadQuietly(): Promise<typeof Library> {
  const { warn } = console
  console.warn = (message: unknown) => log.debug(String(message))
  try {
    return await import('oidc-provider')
  } finally {
    console.warn = warn
  }
}

/** The library keeps the request that it is handling in an `AsyncLocalStorage`, and has no setting for another. */
export async function followRequestsByPromises(): Promise<void> {
  // @ts-expect-error The library's insides have no types.
  const { default: storage } = (await import('oidc-provider/lib/helpers/als.js')) as { default: object }
  if (parseInt(process.versions.node) < 24 && !Object.hasOwn(storage, 'run')) {
    const { run, getStore } = new PromiseStorage()
    Object.assign(storage, { run, getStore })
  }
}

/** The library wants a client's one secret in the clear. Only hashes are stored, and two secrets may overlap. */
export function compareSecretsByHash(
  issuer: Library.Provider,
  isOtherSecret: (client: Library.Client, isHashOfGiven: (hash: string) => boolean) => boolean = () => false,
): void {
  Object.assign(issuer.Client.prototype, {
    compareClientSecret(this: Library.Client, given: string): boolean {
      const isHashOfGiven = (hash: string): boolean => timingSafeEqual(Buffer.from(hashToken(given)), Buffer.from(hash))
      return !!this.clientSecret && (isHashOfGiven(this.clientSecret) || isOtherSecret(this, isHashOfGiven))
    },
  })
}

/** The library lets through only the claims that it was told of when it was made. Ours are chosen before it sees them. */
export function releaseAllClaims(issuer: Library.Provider): void {
  Object.assign(issuer.Claims.prototype, {
    result(this: { available: object }): Promise<object> {
      return Promise.resolve(this.available)
    },
  })
}

/** The library drops the scopes that it was not told of, unless a token for them is of no use at userinfo. */
export function keepUnknownScopes(issuer: Library.Provider, keepsThem: (client: Library.Client) => boolean): void {
  const prototype = issuer.OIDCContext.prototype as object
  const known = Object.getOwnPropertyDescriptor(prototype, 'requestParamOIDCScopes')
  Object.defineProperty(prototype, 'requestParamOIDCScopes', {
    get(this: Library.OIDCContext): unknown {
      return this.client && keepsThem(this.client) ? this.requestParamScopes : known?.get?.call(this)
    },
  })
}

export type AccessToken = InstanceType<Library.Provider['AccessToken' | 'ClientCredentials']>

/**
 * The library's own JWT access tokens are not stored, so userinfo, introspection and revocation refuse them. Here one is
 * stored as an opaque token is, with the JWT as its id. `prepare` may change the token, and gives that id if it has one.
 */
export function prepareAccessTokens(
  issuer: Library.Provider,
  prepare: (token: AccessToken) => Promise<string | undefined>,
): void {
  for (const { prototype } of [issuer.AccessToken, issuer.ClientCredentials]) {
    const save = Reflect.get(prototype, 'save')
    Object.assign(prototype, {
      async save(this: AccessToken): Promise<string> {
        // This also tells the library that the token is opaque.
        const random = (this as unknown as { generateTokenId(): string }).generateTokenId()
        this.jti = (await prepare(this)) ?? random
        return save.call(this)
      },
    })
  }
}

/** The store must take this spelling of a JWT for the JWT. */
export const withoutDots = (token: string): string => token.replaceAll('.', '~')

/** Introspection and revocation refuse whatever looks like a JWT, once they know their caller. */
export function lookUpJwts(issuer: Library.Provider): void {
  const { prototype } = issuer.OIDCContext
  const entity = Reflect.get(prototype, 'entity') as (this: Library.OIDCContext, ...given: unknown[]) => void
  Object.assign(prototype, {
    entity(this: Library.OIDCContext, key: string, value: unknown): void {
      if (key === 'Client' && typeof this.params?.token === 'string') {
        this.params.token = withoutDots(this.params.token)
      }
      entity.call(this, key, value)
    },
  })
}

/** The library gives a random successor for a refresh token, which is lost if the answer is. */
export function deriveRefreshTokens(
  { Provider }: typeof Library,
  issuer: Library.Provider,
  tokenFor: (grantId: string, used: string | undefined) => string,
): void {
  Object.assign(issuer.RefreshToken.prototype, {
    generateTokenId(this: { grantId: string }): string {
      return tokenFor(this.grantId, Provider.ctx?.oidc.entities.RotatedRefreshToken?.jti)
    },
  })
}

/**
 * Our logout needs `sid` in every ID token. The library adds it only with its own back-channel logout switched on,
 * which knows nothing of how our sessions end.
 */
export function alwaysIncludeSid(issuer: Library.Provider): void {
  Object.assign(issuer.Client.prototype, { includeSid: () => true })
}

/**
 * The library keeps a session of its own, by a cookie of its own, which would have to be kept in step with ours. In its
 * place, one is made from ours for each request, and never stored.
 */
export function useHoldfastSession(
  issuer: Library.Provider,
  sessionOf: (context: Library.KoaContextWithOIDC) => HoldfastSession | undefined,
): void {
  Object.assign(issuer.Session, {
    get: (context: Library.KoaContextWithOIDC) => {
      const ours = sessionOf(context)
      const signedIn = ours && { accountId: ours.userId, loginTs: Math.floor(ours.signedInAt.getTime() / 1000) }
      const session = Object.assign(new issuer.Session(), {
        // With an id, an interaction would look for it in the store.
        uid: undefined,
        // The library saves none that is marked so.
        destroyed: true,
        sidFor: () => ours?.id,
        ...signedIn,
      })
      context.oidc?.entity('Session', session)
      return Promise.resolve(session)
    },
  })
}

/** The library answers `temporarily_unavailable` with 400, at which a client drops its refresh token. */
export function unavailableError({ errors }: typeof Library, description: string): Error {
  return Object.assign(new errors.TemporarilyUnavailable(description), { status: 503, statusCode: 503, expose: true })
}
