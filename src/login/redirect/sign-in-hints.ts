import { asksForSecondFactor, NOTHING_SHOWN } from '../../access/assurance.js'
import type { SignInHints } from '../../providers/provider.js'

// An app's hints ride in the URL that the sign-in returns to. That URL already travels through the login page, a
// hand-over and a second factor, so none of them can lose the hints. Whoever edits them changes only what the provider is
// asked: the app's request is held to its own stored copy.

/** Where a sign-in for an app returns to. */
export const INTERACTION_PATH = '/oidc/interaction/'
export const SAML_RESUME_PATH = '/saml/resume/'

export const returnsToApp = (pathname: string): boolean =>
  [INTERACTION_PATH, SAML_RESUME_PATH].some((path) => pathname.includes(path))

/** Once it is encoded. A longer one would make the URL too long to come back. */
const MAX_HINT_LENGTH = 700

const MAX_ACR_LENGTH = 300

const encodedLength = (hint: string): number => new URLSearchParams({ hint }).toString().length

/** They are in order of preference, so the first ones are kept. */
function fittingAcrValues(values: string[]): string[] {
  const fitting: string[] = []
  for (const value of new Set(values)) {
    if (encodedLength([...fitting, value].join(' ')) < MAX_ACR_LENGTH) {
      fitting.push(value)
    }
  }
  return fitting
}

/** From the parameters of OpenID Connect Core, 3.1.2.1, and our own `second_factor`. */
export function hintsFrom(parameters: Record<string, unknown>): SignInHints {
  const { login_hint: hint, prompt, max_age: maxAge, acr_values: acr, second_factor: secondFactor } = parameters
  const fits = typeof hint === 'string' && hint !== '' && encodedLength(hint) < MAX_HINT_LENGTH
  const asked = typeof acr === 'string' ? acr.split(' ').filter(Boolean) : []
  const acrValues = fittingAcrValues(asked)
  return {
    ...(fits && { loginHint: hint }),
    ...(String(prompt).split(' ').includes('login') && { forceLogin: true }),
    ...(/^\d{1,15}$/.test(String(maxAge)) && { maxAgeSeconds: Number(maxAge) }),
    ...((secondFactor === 'true' || asksForSecondFactor(NOTHING_SHOWN, asked)) && { secondFactor: true }),
    ...(acrValues.length > 0 && { acrValues }),
  }
}

export function withHints(path: string, hints: SignInHints): string {
  const { loginHint, forceLogin, maxAgeSeconds, secondFactor } = hints
  const acrValues = fittingAcrValues(hints.acrValues ?? [])
  const query = new URLSearchParams({
    ...(loginHint && { login_hint: loginHint }),
    ...(forceLogin && { prompt: 'login' }),
    ...(maxAgeSeconds !== undefined && { max_age: String(maxAgeSeconds) }),
    ...(secondFactor && { second_factor: 'true' }),
    ...(acrValues.length > 0 && { acr_values: acrValues.join(' ') }),
  })
  return query.size > 0 ? `${path}${path.includes('?') ? '&' : '?'}${query.toString()}` : path
}

/** The query of any other target is that page's own. */
export function hintsIn(redirect: string | undefined): SignInHints {
  const url = URL.parse(redirect ?? '', 'http://localhost')
  return url && returnsToApp(url.pathname) ? hintsFrom(Object.fromEntries(url.searchParams)) : {}
}
