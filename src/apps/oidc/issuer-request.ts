import type { IncomingMessage } from 'node:http'
import type * as Library from 'oidc-provider'
import type { Client, Site } from '../../http/route-access.js'
import type { AppUser } from '../entry/app-access.js'
import type { SignedIn } from '../entry/browser-sessions.js'
import type { Finding } from '../entry/refusals.js'
import type { FoundArtifact } from './artifact-rows.js'

export type Context = Library.KoaContextWithOIDC

/** All that is stored of a token from client credentials, except for the token itself and when it was issued. */
export interface OwnToken {
  site: Site
  payload: Library.AdapterPayload
  seconds: number
  secretHash?: string
}

/** What Holdfast knows about a request that the library handles. */
export interface IssuerRequest {
  client: Client
  /** The browser's. */
  session?: SignedIn
  /** There is a session, whose provider cannot be reached. */
  isInterrupted?: boolean
  /** The grant of the code or the token that it brings, which was read with that. */
  grantRow?: FoundArtifact | null
  /** A save that is under way, which the next one waits for. */
  saving?: Promise<unknown>
  /** Whom the code or the token that it brings is for. */
  appUser?: AppUser
  /** The token that the app has been given for itself. */
  ownToken?: OwnToken
  /** Set if the answer is a yes that may be repeated. A change that is announced with the topic may make it a no. */
  confirmed?: { body: object; topic?: string }
  /** So may time, from this moment on. See `noteLimit`. */
  holdsUntil?: number
  /** Set if the app has shown its previous secret. */
  previousSecret?: { hash: string; until: Date }
  /** What the library has answered it with. */
  error?: Library.errors.OIDCProviderError
  /** Set if that was our own doing, and is audited already. */
  refusal?: { kind: Finding['kind']; reference: string }
  /** The error cannot be sent back to the app, so the browser gets a page. */
  isStranded?: boolean
}

/** A property, since a WeakMap would keep each value for longer than its request. */
export const ISSUER_REQUEST = Symbol('issuer request')

export const issuerRequestOf = ({ req }: { req: IncomingMessage }): IssuerRequest =>
  Reflect.get(req, ISSUER_REQUEST) as IssuerRequest

/** Whatever a request relies on, and that runs out without a change in the database, is noted with this. */
export function noteLimit(request: IssuerRequest | undefined, until: Date | number): void {
  if (request) {
    request.holdsUntil = Math.min(request.holdsUntil ?? Infinity, Number(until))
  }
}
