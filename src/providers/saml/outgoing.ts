import type { Profile, SAML, SamlSigningOptions } from '@node-saml/node-saml'
import type { Destination } from '../../http/html.js'
import type { KeyPair } from '../saml-xml/key-pair.js'
import type { Endpoint } from './idp-metadata.js'
import type { ServiceProvider } from './own-metadata.js'
import type { NameId } from './response.js'

// The messages that Holdfast sends, by way of the browser, in the binding that the endpoint has.
// The library is loaded at its first use, so that a service without SAML starts sooner.

interface SignInRequest {
  id: string
  relayState: string
  /** The person must authenticate anew, even if they have a session at the provider. */
  forceAuthn: boolean
  /** The classes of which the authentication must have one, if any. */
  authnContexts: string[]
}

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
  request?: SignInRequest,
): Promise<SAML> {
  const { SAML } = await import('@node-saml/node-saml')
  return new SAML({
    ...(key && signing(key)),
    ...(request && { generateUniqueId: () => request.id, forceAuthn: request.forceAuthn }),
    issuer: sp.entityId,
    callbackUrl: sp.callbackUrl,
    entryPoint: url,
    idpCert: 'not used for writing',
    skipRequestCompression: binding === 'post',
    identifierFormat: sp.nameIdFormat ?? null,
    // The default asks for a password, and Entra ID then refuses people who used a passkey.
    disableRequestedAuthnContext: !request?.authnContexts.length,
    authnContext: request?.authnContexts,
  })
}

/** node-saml gives a logout message only inside a URL. For the POST binding it is taken out, and signed as XML. */
async function asSignedForm(
  messageUrl: string,
  field: 'SAMLRequest' | 'SAMLResponse',
  key: KeyPair,
  relayState?: string,
): Promise<Record<string, string>> {
  const { signForPost } = await import('../saml-xml/node-saml-patch.js')
  const xml = Buffer.from(new URL(messageUrl).searchParams.get(field) ?? '', 'base64').toString()
  const signed = Buffer.from(signForPost(xml, signing(key))).toString('base64')
  return { [field]: signed, ...(relayState && { RelayState: relayState }) }
}

export async function signInRequest(
  sp: ServiceProvider,
  to: Endpoint,
  key: KeyPair | undefined,
  request: SignInRequest,
): Promise<Destination> {
  const { relayState } = request
  const saml = await writer(sp, to, key, request)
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
  const url = await saml.getLogoutUrlAsync(person, '', {})
  return to.binding === 'redirect' ? { url } : { url: to.url, fields: await asSignedForm(url, 'SAMLRequest', key) }
}

export async function logoutResponse(
  sp: ServiceProvider,
  to: Endpoint,
  key: KeyPair,
  requestId: string,
  relayState = '',
): Promise<Destination> {
  const endpoint = { ...to, url: to.responseUrl ?? to.url }
  const saml = await writer(sp, endpoint, key)
  const url = await saml.getLogoutResponseUrlAsync({ ID: requestId } as Profile, relayState, {}, true)
  return to.binding === 'redirect'
    ? { url }
    : { url: endpoint.url, fields: await asSignedForm(url, 'SAMLResponse', key, relayState) }
}
