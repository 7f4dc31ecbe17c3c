import { acrOf, asksForSecondFactor, REFEDS_MFA, type Assurance } from '../../access/assurance.js'
import { isObject } from '../../http/merge-patch.js'
import { OPENID_SCOPES, type AppSettings } from '../admin/app-settings.js'
import { tableValuesOf, type Person } from '../entry/profile.js'
import { claimsOf } from '../oidc/claims.js'

// A person's profile and their sign-in, spelled as SAML.

/** The row of the claim table that gives the NameID its value. It is no attribute. */
export const NAME_ID_ROW = 'NameID'

const CLASSES = 'urn:oasis:names:tc:SAML:2.0:ac:classes'
const UNSPECIFIED = `${CLASSES}:unspecified`
const PASSWORD_CLASSES = [`${CLASSES}:PasswordProtectedTransport`, `${CLASSES}:Password`]

const textsOf = (value: unknown): string[] =>
  [value].flat().map((item) => (isObject(item) ? JSON.stringify(item) : String(item)))

/** The claims that an OpenID app with all scopes gets, and the claim table over them. No name nests. */
export function attributesOf(app: AppSettings, person: Person): Record<string, string[]> {
  const scopes = [...OPENID_SCOPES, ...app.scopes]
  // The row for `email` decides whether `email_verified` can be true.
  const usual = claimsOf({ ...app, claims: app.claims.email ? { email: app.claims.email } : {} }, person, scopes)
  // The NameID stands for `sub`. The memberships are objects, and `roles` says the same as text.
  const all = { ...usual, sub: undefined, organizations: undefined, ...tableValuesOf(app, person, scopes) }
  return Object.fromEntries(
    Object.entries<unknown>(all).flatMap(([name, value]) =>
      value === undefined || value === null ? [] : [[name, textsOf(value)]],
    ),
  )
}

/** As with `acr_values`, a class that we do not know demands nothing. */
export const demandsSecondFactor = (session: Assurance, asked: string[]): boolean =>
  asksForSecondFactor(session, asked) && !asked.some((context) => [UNSPECIFIED, ...PASSWORD_CLASSES].includes(context))

/** The first class that the app asks for and that is true of the session, or else the most that can be said. */
export function authnContextOf(session: Assurance, asked: string[]): string {
  const shown = session.amr.includes('pwd') ? PASSWORD_CLASSES : []
  const isMet = (context: string): boolean =>
    context === UNSPECIFIED || shown.includes(context) || acrOf(session, [context]) === context
  return asked.find(isMet) ?? (session.hasSecondFactor ? REFEDS_MFA : (shown[0] ?? UNSPECIFIED))
}
