/** Every error code that Holdfast answers with: its status, and a sentence that anyone may read. */
export const PROBLEMS = {
  invalidInput: [400, 'The request has invalid input.'],
  badCredentials: [400, 'The name or the password is wrong.'],
  newPasswordRefused: [400, 'Your directory did not accept the new password.'],
  invalidLogoutToken: [400, 'The logout token is not valid.'],
  invalidLogoutRequest: [400, 'The logout request is not valid.'],
  loginExpired: [400, 'This sign-in has expired or was already used. Please start again.'],
  wrongBrowser: [400, 'This sign-in was started in another browser, or cookies are blocked. Please start again.'],
  invalidResponse: [400, 'The answer from your identity provider could not be accepted.'],
  logoutIncomplete: [400, 'You are signed out here, but your identity provider did not confirm its own sign-out.'],
  unknownHost: [400, 'This application is on a host that is not one of the sites here. An administrator must add it.'],
  invalidLink: [400, 'This link has expired or was already used. Please ask for a new one.'],

  secondFactorRequired: [401, 'Confirm this sign-in with your second factor.'],
  unauthenticated: [401, 'You are not signed in.'],
  noProvider: [401, 'The provider that you signed in with is no longer available.'],
  noToken: [401, 'Your session cannot be confirmed with your provider. Please sign in again.'],
  loggedOut: [401, 'You were signed out.'],
  refreshRefused: [401, 'Your provider no longer confirms your session. Please sign in again.'],
  sessionEnded: [401, 'Your session was ended by a change to your account. Please sign in again.'],
  sessionExpired: [401, 'Your session has expired. Please sign in again.'],
  tokenReused: [401, 'Your session was ended because an old token was used again. Please sign in again.'],

  forbidden: [403, 'You may not do this.'],
  crossSiteRequest: [403, 'A page on another site may not make this request.'],
  passwordChangeRequired: [403, 'You must change your password first.'],
  newPasswordRequired: [403, 'Your password has expired or was reset. Choose a new one.'],
  passwordExpired: [
    403,
    'Your password has expired or was reset, and cannot be changed here. Change it where you usually do, or ask an administrator.',
  ],
  secondFactorSetupRequired: [403, 'You must set up a second factor first.'],
  stepUpRequired: [403, 'You must confirm your session with a second factor first.'],
  secondFactorUnavailable: [
    403,
    'You need a second factor (MFA) to continue, and your identity provider did not confirm one. Ask an administrator.',
  ],
  recentSignInRequired: [403, 'Please sign in again before you change this.'],
  coreIdUser: [403, 'This account is managed by its identity provider.'],
  readOnlyMembership: [403, 'This membership is managed by an identity provider.'],
  providerRefused: [403, 'Your identity provider did not sign you in.'],
  accountDisabled: [403, 'This account is disabled.'],
  unknownUser: [403, 'There is no account for you here.'],
  emailMissing: [403, 'Your identity provider did not send your email address.'],
  emailNotVerified: [403, 'Your identity provider has not verified your email address.'],
  emailDomainRefused: [403, 'Addresses of your domain cannot sign in this way.'],
  tenantRefused: [403, 'Accounts of your organization cannot sign in here.'],
  adminRefused: [403, 'Administrators cannot sign in this way.'],
  boundToAnotherProvider: [403, 'Your account signs in through another provider.'],
  departmentRequired: [403, 'Your identity provider did not send your department.'],

  notFound: [404, 'There is nothing here.'],
  alreadyExists: [409, 'This exists already.'],
  emailInUse: [409, 'This email address belongs to another account.'],
  lastLocalAdmin: [409, 'There must always be one enabled superadmin with a local password.'],
  memberLimitReached: [409, 'The organization has reached its member limit.'],
  providerInUse: [409, 'The provider is still in use.'],
  organizationInUse: [409, 'The organization is still in use.'],
  siteInUse: [409, 'The site is still in use.'],
  hostChangeRequired: [409, 'Your account is on the main site. It can be moved to this one.'],
  hostChangeRefused: [409, 'This account cannot be moved to this site.'],
  passwordChanged: [409, 'Your password was changed, but you could not be signed in. Sign in with the new one.'],
  lastWayIn: [409, 'This is the only way to sign in to the account.'],
  managedByFile: [409, 'This is managed by the config file. Change it there.'],
  mailOff: [409, 'This needs mail, which is not set up here.'],
  syncUnavailable: [409, 'This provider or app cannot be synced.'],
  syncUnderWay: [409, 'A sync of this provider or app is under way.'],
  builtInProvider: [409, 'The local provider cannot be changed in this way.'],
  issuerChangeUnconfirmed: [409, 'Pointing this provider at another issuer needs a confirmation.'],
  tooLarge: [413, 'The request is too large.'],
  unsupportedMediaType: [415, 'The request has a content type that this route does not take.'],
  throttled: [429, 'Too many failed attempts. Please try again later.'],

  internalError: [500, 'Something went wrong on our side.'],
  providerUnreachable: [503, 'Your identity provider cannot be reached. Please try again shortly.'],
  groupsUnavailable: [503, 'Your groups could not be read from your identity provider.'],
  unavailable: [503, 'The service is busy or not ready. Please try again shortly.'],
} as const satisfies Record<string, readonly [number, string]>

export type ProblemCode = keyof typeof PROBLEMS

export const isProblemCode = (text: string): text is ProblemCode => Object.hasOwn(PROBLEMS, text)

export interface FieldError {
  path: string
  message: string
}

interface Extras {
  errors?: FieldError[]
  retryAfterSeconds?: number
  /** For a sign-in that needs another step: what continues it, by which factors, and for which account. */
  token?: string
  factors?: string[]
  userId?: string
  /** The audit entry that tells an admin more. */
  reference?: string
}

/** An error that becomes an RFC 9457 answer. The caller reads `detail`. */
export class Problem extends Error {
  constructor(
    readonly code: ProblemCode,
    detail: string = PROBLEMS[code][1],
    readonly extras: Extras = {},
  ) {
    super(detail)
  }
}

export function invalidInput(...errors: FieldError[]): Problem {
  const detail = errors.map(({ path, message }) => (path ? `${path}: ${message}` : message)).join('; ')
  return new Problem('invalidInput', detail, { errors })
}

export const notFound = (kind: string, id: string): Problem => new Problem('notFound', `There is no ${kind} "${id}".`)
