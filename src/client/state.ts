import type { ErrorCode } from './error.js'
import type { paths } from './generated/api.js'

type Status = paths['/api/auth/session']['get']['responses'][200]['content']['application/json']

export type User = NonNullable<Status['user']>
export type Rights = NonNullable<Status['rights']>

export type SessionState =
  | { status: 'loading'; user?: undefined }
  /** `interrupted` says why the session cannot be renewed at the moment. It is kept, and tried again. */
  | { status: 'signedIn'; user: User; rights: Rights; interrupted?: string }
  /** The reason is `unauthenticated` when there was no session. */
  | { status: 'signedOut'; user?: undefined; reason: ErrorCode; message: string }
  /** Who is here cannot be told yet, because Holdfast or their provider does not answer. It is tried again. */
  | { status: 'unavailable'; user?: undefined; message: string }
