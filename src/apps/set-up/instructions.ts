import { X509Certificate } from 'node:crypto'
import { z } from 'zod'
import { CLAIM_SCOPES, DEVICE_GRANT, type AppSettings, type AppView } from '../admin/app-settings.js'
import { APP_PRESETS } from '../admin/presets.js'
import { audienceOf } from '../oidc/scopes.js'
import { FORWARD_AUTH } from '../presets/forward-auth.js'
import { GENERIC } from '../presets/kinds.js'
import { LANGUAGES } from '../presets/listing.js'
import type { AppPreset, SetUpFacts } from '../presets/preset.js'
import { SAML } from '../presets/saml.js'
import { identityProviderAt, launchUrlOf } from '../saml/identifiers.js'
import { presetView, toPresetView } from './preset-view.js'

export const instructions = z.object({
  preset: presetView.describe(
    'Whose lines these are. For an app without a preset, `generic`, `saml` or `forward-auth`.',
  ),
  secretPlaceholder: z.string().nullable().describe('Put the client secret in its place. Null if the app has none.'),
  values: z.array(z.object({ label: z.string(), value: z.string() })).describe("For the fields of an app's own form."),
  steps: z.array(
    z.object({
      title: z.string(),
      text: z.string(),
      language: z.enum(LANGUAGES).nullable(),
      lines: z.string().nullable().describe('Null if the step is done by hand.'),
    }),
  ),
})

export type Instructions = z.infer<typeof instructions>

export interface Installation extends Pick<SetUpFacts, 'ownAddress' | 'accessCookie'> {
  /** The one that signs for SAML apps, in PEM. */
  certificate?: string
}

const UNKNOWN_URL = 'https://app.example.com'

function presetOf({ preset: id, protocol }: AppSettings): AppPreset {
  const named = APP_PRESETS.find((preset) => preset.id === id && (preset.values.protocol ?? 'oidc') === protocol)
  return named ?? { oidc: GENERIC, saml: SAML, 'forward-auth': FORWARD_AUTH }[protocol]
}

/** Without a `url`, it is what a redirect URI has before the path that the preset knows. */
function urlOf({ url, redirectUris }: AppSettings, { values }: AppPreset): string {
  if (url) {
    return url.replace(/\/+$/, '')
  }
  const webUris = redirectUris.filter((uri) => /^https?:/i.test(uri))
  // Two segments tell the app's own part from a path above it, and what follows them may have been renamed.
  const starts = (values.redirectUris ?? []).flatMap((uri) => /^\{url\}((\/[^/]+){1,2})/.exec(uri)?.[1] ?? [])
  const bases = webUris.flatMap((uri) =>
    starts.map((start) => uri.slice(0, Math.max(0, uri.lastIndexOf(start)))).filter((base) => URL.canParse(base)),
  )
  return bases[0] ?? URL.parse(webUris[0] ?? '')?.origin ?? UNKNOWN_URL
}

/** One that nothing else in the lines contains, so the secret lands nowhere else. */
function placeholderFor(app: AppView): string {
  const taken = JSON.stringify(app)
  let placeholder = 'THE-SECRET'
  for (let number = 2; taken.includes(placeholder); number++) {
    placeholder = `THE-SECRET-${number}`
  }
  return placeholder
}

function openIdValuesOf({ app, issuer, discoveryUrl, secret }: SetUpFacts): Instructions['values'] {
  const hasBrowser = app.grantTypes.includes('authorization_code')
  const hasDevice = app.grantTypes.includes(DEVICE_GRANT)
  const hasUsers = hasBrowser || hasDevice
  const openIdScopes = hasUsers ? ['openid', ...CLAIM_SCOPES.filter((scope) => scope !== 'groups')] : []
  const values = {
    Issuer: issuer,
    'Discovery URL': discoveryUrl,
    'Client ID': app.id,
    'Client secret': !app.public && secret,
    Scopes: [...openIdScopes, ...app.scopes].join(' '),
    Audience: [audienceOf(app) ?? []].flat().join(' '),
    'Authorization endpoint': hasBrowser && `${issuer}/oidc/authorize`,
    'Device authorization endpoint': hasDevice && `${issuer}/oidc/device/authorize`,
    'Token endpoint': `${issuer}/oidc/token`,
    'Userinfo endpoint': hasUsers && `${issuer}/oidc/userinfo`,
    'Logout endpoint': hasBrowser && `${issuer}/oidc/logout`,
    'JWKS URL': `${issuer}/oidc/jwks`,
  }
  return Object.entries(values).flatMap(([label, value]) => (value ? { label, value } : []))
}

function samlValuesOf({ id, issuer, saml }: AppView, certificate: string): Instructions['values'] {
  const { entityId, ssoUrl, sloUrl } = identityProviderAt(issuer)
  const values = {
    'Metadata URL': entityId,
    'Entity ID': entityId,
    'SSO URL': ssoUrl,
    'Logout (SLO) URL': sloUrl,
    Certificate: certificate.replace(/-----[^-]+-----|\s/g, ''),
    'Certificate fingerprint (SHA-256)': new X509Certificate(certificate).fingerprint256,
    'Launch URL': saml?.idpInitiated !== false && launchUrlOf(issuer, id),
  }
  return Object.entries(values).flatMap(([label, value]) => (value ? { label, value } : []))
}

/** What to paste into an app, so that it signs in through us. */
export function instructionsFor(app: AppView, installation: Installation): Instructions {
  const preset = presetOf(app)
  const url = urlOf(app, preset)
  const facts: SetUpFacts = {
    ...installation,
    app,
    issuer: app.issuer,
    discoveryUrl: `${app.issuer}/.well-known/openid-configuration`,
    secret: placeholderFor(app),
    url,
    redirectUri: app.redirectUris.find((uri) => uri.startsWith(`${url}/`)) ?? app.redirectUris[0] ?? url,
    roles: Object.keys(app.roles).toSorted(),
  }
  const isOpenId = app.protocol === 'oidc'
  const { certificate } = installation
  return {
    preset: toPresetView(preset),
    secretPlaceholder: isOpenId && !app.public ? facts.secret : null,
    values: isOpenId ? openIdValuesOf(facts) : certificate ? samlValuesOf(app, certificate) : [],
    steps: (preset.steps?.(facts) ?? []).map(({ title, text, listing }) => ({
      title,
      text,
      language: listing?.language ?? null,
      lines: listing?.text ?? null,
    })),
  }
}
