import { X509Certificate } from 'node:crypto'
import type { App } from '../../database/generated/client.js'
import { messageOf } from '../../environment/operator-error.js'
import { invalidInput } from '../../http/problems.js'
import { isLoopback } from '../../http/addresses.js'
import { readCertificates, sha256Of } from '../../providers/certificates.js'
import { Fault } from '../../providers/checklist.js'
import { settingsOf, type AppSettings } from '../admin/app-settings.js'
import { canEncryptFor, readAppMetadata, type AppMetadata, type LogoutService } from './app-metadata.js'
import type { Binding } from './identifiers.js'
import type { PeerView } from './peer-view.js'
import type { SamlSettings } from './saml-settings.js'

// The peer is the app's side of SAML, as Holdfast last learned it.

/** The column `samlPeer`. */
export interface Peer {
  /** Missing until a `metadataUrl` has been read once. */
  metadata?: AppMetadata
  /** When the URL was last tried, in milliseconds. */
  checkedAt?: number
  /** Why that failed. `metadata` is then the last good copy. */
  error?: string
}

/** An app with all that is needed to speak SAML to it. */
export interface SamlApp extends AppSettings {
  saml: SamlSettings
  metadata: AppMetadata
}

export const peerOf = (row: Pick<App, 'samlPeer'>): Peer => (row.samlPeer ?? {}) as Peer

export function toSamlApp(row: App): SamlApp | undefined {
  const settings = settingsOf(row)
  const { metadata } = peerOf(row)
  return settings.saml && metadata ? { ...settings, saml: settings.saml, metadata } : undefined
}

function certificatesIn(text: string | undefined): string[] {
  try {
    return text ? readCertificates(text).map(String) : []
  } catch (error) {
    throw invalidInput({ path: 'saml.certificate', message: messageOf(error) })
  }
}

/** For settings without a `metadataUrl`. Throws a `Fault` for bad metadata, and a `Problem` for a bad certificate. */
export function givenMetadata(saml: SamlSettings): AppMetadata {
  const { metadataXml, entityId = '', acsUrl = '', sloUrl, sloBinding = 'redirect' } = saml
  if (metadataXml) {
    return readAppMetadata(metadataXml, saml.entityId)
  }
  const certificates = certificatesIn(saml.certificate)
  return {
    entityId,
    consumers: [{ url: acsUrl }],
    logoutServices: sloUrl ? [{ binding: sloBinding, url: sloUrl }] : [],
    signingCertificates: certificates,
    encryptionCertificate: certificates.find(canEncryptFor),
    signsRequests: false,
    nameIdFormats: [],
  }
}

export const mustSignRequests = (saml: SamlSettings, metadata: AppMetadata): boolean =>
  metadata.signsRequests || !!saml.requireSignedRequests

/** Throws a `Fault` if the settings ask for something that the metadata does not allow. */
export function checkFit(saml: SamlSettings, allowInsecure: boolean, metadata: AppMetadata): void {
  const urls = [
    ...metadata.consumers.map(({ url }) => url),
    ...metadata.logoutServices.flatMap(({ url, responseUrl = url }) => [url, responseUrl]),
  ]
  const plain = urls.map((url) => new URL(url)).find((url) => url.protocol === 'http:' && !isLoopback(url))
  if (plain && !allowInsecure) {
    throw new Fault(`${plain.href} is not encrypted.`, 'Use https://, or set allowInsecure.')
  }
  const fix = 'Give the app one, and put it into its metadata or into saml.certificate.'
  if (mustSignRequests(saml, metadata) && metadata.signingCertificates.length === 0) {
    throw new Fault("The app's requests must be signed, but it has no certificate for signing.", fix)
  }
  if (saml.encryption && !metadata.encryptionCertificate) {
    throw new Fault('Assertions are to be encrypted, but the app has no RSA certificate for encryption.', fix)
  }
}

/**
 * Where Holdfast itself can end a session, best first. A browser's binding is not trusted by itself: without the cookie,
 * some apps end nothing there, and still answer Success.
 */
export function directLogoutsOf({ saml, metadata }: Pick<SamlApp, 'saml' | 'metadata'>): LogoutService[] {
  const servicesWith = (wanted: Binding): LogoutService[] =>
    metadata.logoutServices.filter(({ binding }) => binding === wanted)
  const [soap] = servicesWith('soap')
  // One URL that takes SOAP too needs no cookie. SimpleSAMLphp 1.19 ends the session there, but cannot answer by SOAP.
  const forBrowsers = [...servicesWith('post'), ...servicesWith('redirect')].find(
    ({ url }) => saml.logoutWithoutBrowser || url === soap?.url,
  )
  return [soap, forBrowsers].filter((service) => service !== undefined)
}

export function toPeerView(row: App): PeerView | null {
  const app = toSamlApp(row)
  const { metadata, checkedAt, error } = peerOf(row)
  if (row.protocol !== 'saml') {
    return null
  }
  return {
    entityId: metadata?.entityId ?? null,
    acsUrls: metadata?.consumers.map(({ url }) => url) ?? [],
    certificates: (metadata?.signingCertificates ?? [])
      .map((pem) => new X509Certificate(pem))
      .map((certificate) => ({ sha256: sha256Of(certificate), notAfter: new Date(certificate.validTo).toISOString() })),
    signedRequestsOnly: !!app && mustSignRequests(app.saml, app.metadata),
    logoutUrl: (app && directLogoutsOf(app)[0]?.url) ?? null,
    checkedAt: checkedAt ? new Date(checkedAt).toISOString() : null,
    error: error ?? null,
  }
}
