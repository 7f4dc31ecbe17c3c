import { timingSafeEqual } from 'node:crypto'
import type * as Library from 'oidc-provider'
import { log } from '../../environment/log.js'
import { hashToken } from '../../secrets/random-token.js'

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

/** The library wants a client's secret in the clear, and only its hash is stored. */
export function compareSecretsByHash(issuer: Library.Provider): void {
  Object.assign(issuer.Client.prototype, {
    compareClientSecret(this: Library.Client, given: string): boolean {
      return !!this.clientSecret && timingSafeEqual(Buffer.from(hashToken(given)), Buffer.from(this.clientSecret))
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
