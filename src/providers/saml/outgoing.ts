import type { Profile, SAML } from '@node-saml/node-saml'
import type { SamlSigningOptions } from '@node-saml/node-saml/lib/types.js'
import type { Destination } from '../../http/html.js'
import type { Endpoint } from './idp-metadata.js'
import type { KeyPair } from './own-keys.js'
import type { ServiceProvider } from './own-metadata.js'
import type { NameId } from './response.js'

// The messages that Holdfast sends, by way of the browser, in the binding that the endpoint has.
// The library is loaded at its first use, so that a service without SAML starts sooner.

const signing = ({ privateKey, certificate }: KeyPair): SamlSigningOptions => ({
  privateKey,
  publicCert: certificate,
  signatureAlgorithm: 'sha256',
  digestAlgorithm: 'sha256',
})

async function writer(
  sp: ServiceProvider,
  { url, binding }: Endpoint,
  key: KeyPair | undefined,
  id?: string,
): Promise<SAML> {
  const { SAML } = await import('@node-saml/node-saml')
  return new SAML({
    ...(key && signing(key)),
    ...(id && { generateUniqueId: () => id }),
    issuer: sp.entityId,
    callbackUrl: sp.callbackUrl,
    entryPoint: url,
    idpCert: 'not used for writing',
    skipRequestCompression: binding === 'post',
    identifierFormat: sp.nameIdFormat ?? null,
    // The default asks for a password, and Entra ID then refuses people who used a passkey.
    disableRequestedAuthnContext: true,
  })
}

async function signedForm(
  url: string,
  field: string,
  xml: string,
  key: KeyPair,
  relayState?: string,
): Promise<Destination> {
  const { signSamlPost } = await import('@node-saml/node-saml/lib/saml-post-signing.js')
  const signed = Buffer.from(signSamlPost(xml, '/*', signing(key))).toString('base64')
  return { url, fields: { [field]: signed, ...(relayState && { RelayState: relayState }) } }
}

export async function signInRequest(
  sp: ServiceProvider,
  to: Endpoint,
  key: KeyPair | undefined,
  id: string,
  relayState: string,
): Promise<Destination> {
  const saml = await writer(sp, to, key, id)
  if (to.binding === 'redirect') {
    return { url: await saml.getAuthorizeUrlAsync(relayState, {}) }
  }
  return { url: to.url, fields: (await saml.getAuthorizeMessageAsync(relayState, {})) as Record<string, string> }
}

export async function logoutRequest(
  sp: ServiceProvider,
  to: Endpoint,
  key: KeyPair,
  nameId: NameId,
  sessionIndex?: string,
): Promise<Destination> {
  const saml = await writer(sp, to, key)
  const { value: nameID, format: nameIDFormat, nameQualifier, spNameQualifier } = nameId
  const person = { nameID, nameIDFormat, nameQualifier, spNameQualifier, sessionIndex } as Profile
  if (to.binding === 'redirect') {
    return { url: await saml.getLogoutUrlAsync(person, '', {}) }
  }
  return signedForm(to.url, 'SAMLRequest', await saml._generateLogoutRequest(person), key)
}

export async function logoutResponse(
  sp: ServiceProvider,
  to: Endpoint,
  key: KeyPair,
  requestId: string,
  relayState = '',
): Promise<Destination> {
  const url = to.responseUrl ?? to.url
  const saml = await writer(sp, { ...to, url }, key)
  const request = { ID: requestId } as Profile
  if (to.binding === 'redirect') {
    return { url: await saml.getLogoutResponseUrlAsync(request, relayState, {}, true) }
  }
  return signedForm(url, 'SAMLResponse', saml._generateLogoutResponse(request, true), key, relayState)
}
