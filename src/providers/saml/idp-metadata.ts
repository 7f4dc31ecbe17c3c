import { X509Certificate } from 'node:crypto'
import { messageOf } from '../../environment/operator-error.js'
import { isLoopback } from '../../http/addresses.js'
import { expiryWarning, readCertificates, sha256Of } from '../certificates.js'
import { Fault } from '../checklist.js'
import { decodeXml, parseXml, type DocumentKind, type Element } from '../saml-xml/xml.js'
import { verifySignature } from './signatures.js'

export const MAX_METADATA_BYTES = 10 * 2 ** 20

const PER_ENTITY =
  "For a whole federation's metadata, use the federation's per-entity URL (MDQ) instead, such as " +
  'https://mdq.example.org/entities/<URL-encoded entity ID>.'

export const METADATA_TOO_LARGE = new Fault('The metadata is larger than 10 MB.', PER_ENTITY)

export const BINDINGS = {
  redirect: 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect',
  post: 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST',
}

export interface Endpoint {
  url: string
  binding: keyof typeof BINDINGS
  /** Where answers go, if not to `url`. */
  responseUrl?: string
}

/** What Holdfast needs to know of an identity provider. It is stored, as the last good copy of fetched metadata. */
export interface IdpMetadata {
  entityId: string
  sso: Endpoint
  slo?: Endpoint
  /** The signing certificates, in PEM. */
  certificates: string[]
  scopes: { value: string; regexp: boolean }[]
  validUntil?: number
  wantsSignedRequests?: boolean
}

const METADATA: DocumentKind = {
  name: 'The metadata',
  fix: "Use the identity provider's metadata file, or the URL that serves that file without a sign-in.",
}

const MAX_LISTED = 10

interface Entity {
  id: string
  element: Element
  validUntil: number
}

function entitiesIn(element: Element, outerValidUntil = Infinity): Entity[] {
  if (!/^Entit(y|ies)Descriptor$/.test(element.name)) {
    return []
  }
  const validUntil = Math.min(outerValidUntil, element.time('validUntil') ?? Infinity)
  if (element.name === 'EntityDescriptor') {
    return [{ id: element.attribute('entityID') ?? '', element, validUntil }]
  }
  return element.children.flatMap((child) => entitiesIn(child, validUntil))
}

function pick(root: Element, wanted: string | undefined, field: string): Entity {
  const entities = entitiesIn(root)
  const providers = entities.filter(({ id, element }) => id && element.first('IDPSSODescriptor'))
  if (providers.length === 0) {
    const isServiceProvider = entities.some(({ element }) => element.first('SPSSODescriptor'))
    const what = isServiceProvider
      ? ', only a service provider'
      : entities.length > 0
        ? ''
        : `: its root is <${root.name}>`
    throw new Fault(`The metadata describes no identity provider${what}.`, METADATA.fix)
  }

  const [found, second] = providers.filter(({ id }) => wanted === undefined || id === wanted)
  if (found && !second) {
    return found
  }
  const many = providers.length > MAX_LISTED
  const listed = providers.slice(0, MAX_LISTED).map(({ id }) => id)
  const list = `${listed.join(', ')}${many ? ` and ${providers.length - MAX_LISTED} more` : ''}`
  throw new Fault(
    found
      ? `The metadata describes several identity providers: ${list}.`
      : `The metadata does not describe ${wanted}, but ${list}.`,
    `Set ${field} to the one that you mean.${many ? ` ${PER_ENTITY}` : ''}`,
  )
}

/** Browsers are sent there, so it must not be a `javascript:` URL. */
const isWebUrl = (text = ''): boolean => /^https?:\/\//i.test(text) && URL.canParse(text)

function endpointOf(services: Element[]): Endpoint | undefined {
  for (const binding of ['redirect', 'post'] as const) {
    const service = services.find(
      (one) => one.attribute('Binding') === BINDINGS[binding] && isWebUrl(one.attribute('Location')),
    )
    const url = service?.attribute('Location')
    const responseUrl = service?.attribute('ResponseLocation')
    if (url) {
      return { url, binding, responseUrl: isWebUrl(responseUrl) ? responseUrl : undefined }
    }
  }
  return undefined
}

function signingCertificates(descriptors: Element[]): string[] {
  const texts = descriptors
    .filter((descriptor) => descriptor.attribute('use') !== 'encryption')
    .flatMap((descriptor) => descriptor.texts('KeyInfo', 'X509Data', 'X509Certificate'))
  const fix = 'Give the identity provider a signing certificate, and download its metadata again.'
  if (texts.length === 0) {
    throw new Fault('The metadata has no signing certificate.', fix)
  }
  try {
    return [...new Set(texts.flatMap((text) => readCertificates(text).map(String)))]
  } catch {
    throw new Fault('A signing certificate in the metadata is damaged.', fix)
  }
}

function parseMetadata(source: string | Uint8Array): { xml: string; root: Element } {
  if (Buffer.byteLength(source) > MAX_METADATA_BYTES) {
    throw METADATA_TOO_LARGE
  }
  const xml = (typeof source === 'string' ? source : decodeXml(source, METADATA)).trim()
  return { xml, root: parseXml(xml, METADATA) }
}

/** `field` is what the caller calls `entityId`, for the message that asks for it. */
export function readMetadata(source: string | Uint8Array, entityId?: string, field = 'idpEntityId'): IdpMetadata {
  return providerIn(parseMetadata(source).root, entityId, field)
}

/** Reads only what is signed by one of the certificates, which are in PEM. */
export async function readSignedMetadata(
  source: string | Uint8Array,
  signers: string,
  entityId: string | undefined,
): Promise<IdpMetadata> {
  const { xml } = parseMetadata(source)
  const certificates = readCertificates(signers).map(String)
  const { element } = await verifySignature({ kind: 'metadata', message: xml, certificates, privateKeys: [] }).catch(
    (error: unknown) => {
      // A signature check has a deadline and a cap on memory, which thousands of entities exceed.
      throw error instanceof Fault
        ? error
        : new Fault(`The metadata's signature could not be checked: ${messageOf(error)}.`, PER_ENTITY)
    },
  )
  return providerIn(element, entityId, 'idpEntityId')
}

function providerIn(root: Element, entityId: string | undefined, field: string): IdpMetadata {
  const { id, element, validUntil } = pick(root, entityId, field)
  const role = element.all('IDPSSODescriptor').find((one) => endpointOf(one.all('SingleSignOnService')))
  const sso = endpointOf(role?.all('SingleSignOnService') ?? [])
  if (!role || !sso) {
    throw new Fault(
      `${id} has no SAML 2.0 sign-in URL with the Redirect or the POST binding.`,
      'Turn SAML 2.0 on at the identity provider, and download its metadata again.',
    )
  }

  const isOn = (flag = ''): boolean => flag === 'true' || flag === '1'
  const end = Math.min(validUntil, role.time('validUntil') ?? Infinity)
  return {
    entityId: id,
    sso,
    slo: endpointOf(role.all('SingleLogoutService')),
    certificates: signingCertificates(role.all('KeyDescriptor')),
    scopes: [element, role]
      .flatMap((holder) => holder.all('Extensions', 'Scope'))
      .map((scope) => ({ value: scope.text.trim(), regexp: isOn(scope.attribute('regexp')) })),
    validUntil: end === Infinity ? undefined : end,
    wantsSignedRequests: isOn(role.attribute('WantAuthnRequestsSigned')),
  }
}

export const describeCertificates = ({ certificates }: IdpMetadata): { sha256: string; notAfter: string }[] =>
  certificates
    .map((pem) => new X509Certificate(pem))
    .map((certificate) => ({ sha256: sha256Of(certificate), notAfter: new Date(certificate.validTo).toISOString() }))

/** The metadata vouches for the key, so a certificate's date is a warning and never a refusal. */
export const certificateWarnings = (metadata: IdpMetadata): string[] =>
  describeCertificates(metadata).flatMap(
    ({ sha256, notAfter }) => expiryWarning(`The signing certificate ${sha256.slice(0, 16)}`, new Date(notAfter)) ?? [],
  )

/** Fetched metadata is often valid for days only, and renewed in time, so its end is worth a word only once past. */
export function metadataWarnings({ validUntil = Infinity, sso }: IdpMetadata, fetched: boolean): string[] {
  const url = new URL(sso.url)
  return [
    validUntil < (fetched ? Date.now() : Infinity) && expiryWarning('The metadata (validUntil)', new Date(validUntil)),
    url.protocol === 'http:' && !isLoopback(url) && `The sign-in URL ${sso.url} is not encrypted.`,
  ].filter((text) => typeof text === 'string')
}
