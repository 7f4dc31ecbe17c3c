// The names that SAML 2.0 gives to things, and where Holdfast answers as an identity provider.

const SAML = 'urn:oasis:names:tc:SAML'

export const PROTOCOL = `${SAML}:2.0:protocol`
export const ASSERTION = `${SAML}:2.0:assertion`
export const METADATA = `${SAML}:2.0:metadata`

export const BINDINGS = {
  soap: `${SAML}:2.0:bindings:SOAP`,
  redirect: `${SAML}:2.0:bindings:HTTP-Redirect`,
  post: `${SAML}:2.0:bindings:HTTP-POST`,
}

export const NAME_ID_FORMATS = {
  persistent: `${SAML}:2.0:nameid-format:persistent`,
  transient: `${SAML}:2.0:nameid-format:transient`,
  emailAddress: `${SAML}:1.1:nameid-format:emailAddress`,
  unspecified: `${SAML}:1.1:nameid-format:unspecified`,
}

/** The best comes first. */
export const CIPHERS = {
  'aes256-gcm': 'http://www.w3.org/2009/xmlenc11#aes256-gcm',
  'aes128-gcm': 'http://www.w3.org/2009/xmlenc11#aes128-gcm',
  'aes256-cbc': 'http://www.w3.org/2001/04/xmlenc#aes256-cbc',
  'aes128-cbc': 'http://www.w3.org/2001/04/xmlenc#aes128-cbc',
}

export type Binding = keyof typeof BINDINGS
export type NameIdFormat = keyof typeof NAME_ID_FORMATS

/** Our own short names for the identifiers of a table. */
export const namesIn = <Name extends string>(table: Record<Name, string>): Name[] => Object.keys(table) as Name[]

export const nameOf = <Name extends string>(table: Record<Name, string>, identifier?: string): Name | undefined =>
  namesIn(table).find((name) => table[name] === identifier)

export interface IdentityProvider {
  /** It is also where the metadata is. */
  entityId: string
  ssoUrl: string
  sloUrl: string
}

/** Each site is an identity provider of its own. */
export const identityProviderAt = (siteUrl: string): IdentityProvider => ({
  entityId: `${siteUrl}/saml/metadata`,
  ssoUrl: `${siteUrl}/saml/sso`,
  sloUrl: `${siteUrl}/saml/slo`,
})

export const launchUrlOf = (siteUrl: string, appId: string): string => `${siteUrl}/saml/launch/${appId}`
