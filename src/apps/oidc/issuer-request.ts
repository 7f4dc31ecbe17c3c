import type { IncomingMessage } from 'node:http'
import type * as Library from 'oidc-provider'
import type { Client } from '../../http/route-access.js'
import type { AppUser } from '../entry/app-access.js'
import type { SignedIn } from '../entry/browser-sessions.js'
import type { Finding } from '../entry/refusals.js'
import type { FoundArtifact } from './artifact-rows.js'

export type Context = Library.KoaContextWithOIDC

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
  /** Set if the answer is a yes to an access token. A change that is announced with the topic may make it a no. */
  confirmed?: { body: unknown; topic: string }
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

export const ISSUER_REQUESTS = new WeakMap<IncomingMessage, IssuerRequest>()

export const issuerRequestOf = ({ req }: { req: IncomingMessage }): IssuerRequest =>
  ISSUER_REQUESTS.get(req) as IssuerRequest

/** Whatever a request relies on, and that runs out without a change in the database, is noted with this. */
export function noteLimit(request: IssuerRequest | undefined, until: Date | number): void {
  if (request) {
    request.holdsUntil = Math.min(request.holdsUntil ?? Infinity, Number(until))
  }
}
