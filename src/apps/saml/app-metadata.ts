import { X509Certificate } from 'node:crypto'
import { httpUrl } from '../../http/urls.js'
import { readCertificates } from '../../providers/certificates.js'
import { Fault } from '../../providers/checklist.js'
import { decodeXml, parseXml, type DocumentKind, type Element } from '../../providers/saml-xml/xml.js'
import { BINDINGS, NAME_ID_FORMATS, nameOf, type Binding, type NameIdFormat } from './identifiers.js'
import { isXmlText } from './xml-template.js'

export interface LogoutService {
  binding: Binding
  url: string
  /** Where answers go, if not to `url`. */
  responseUrl?: string
}

/** What Holdfast needs to know of a service provider. It is stored. */
export interface AppMetadata {
  entityId: string
  /** Those for the POST binding. The default comes first. */
  consumers: { url: string; index?: number }[]
  logoutServices: LogoutService[]
  /** In PEM. */
  signingCertificates: string[]
  encryptionCertificate?: string
  signsRequests: boolean
  /** Those that we have, in the app's order. */
  nameIdFormats: NameIdFormat[]
}

const KIND: DocumentKind = {
  name: 'The metadata',
  fix: "Use the app's SAML metadata file, or the URL that serves that file without a sign-in.",
}

const AT_APP = 'Correct it at the app, and get its metadata again.'
const MAX_LISTED = 10

export const isTrue = (flag: string | undefined): boolean => flag === 'true' || flag === '1'

/** Browsers are sent there, so it must not be a `javascript:` URL. */
const webUrl = (text: string | undefined): string | undefined => httpUrl.safeParse(text).data

interface Entity {
  id: string
  element: Element
  validUntil: number
}

function entitiesIn(element: Element, outerValidUntil = Infinity): Entity[] {
  if (element.name !== 'EntityDescriptor' && element.name !== 'EntitiesDescriptor') {
    return []
  }
  const validUntil = Math.min(outerValidUntil, element.time('validUntil', AT_APP) ?? Infinity)
  return element.name === 'EntityDescriptor'
    ? [{ id: element.attribute('entityID') ?? '', element, validUntil }]
    : element.children.flatMap((child) => entitiesIn(child, validUntil))
}

function pickApp(root: Element, wanted: string | undefined): Entity {
  const entities = entitiesIn(root)
  const apps = entities.filter(({ element }) => element.first('SPSSODescriptor'))
  if (apps.length === 0) {
    const isProvider = entities.some(({ element }) => element.first('IDPSSODescriptor'))
    const instead = isProvider ? ', only an identity provider' : `: its root is <${root.name}>`
    throw new Fault(`The metadata describes no service provider${instead}.`, KIND.fix)
  }

  const [found, second] = apps.filter(({ id }) => wanted === undefined || id === wanted)
  if (found && !second) {
    return found
  }
  const listed = apps.slice(0, MAX_LISTED).map(({ id }) => id)
  const list = `${listed.join(', ')}${apps.length > MAX_LISTED ? ' and more' : ''}`
  throw new Fault(
    found ? `The metadata describes several apps: ${list}.` : `The metadata does not describe ${wanted}, but ${list}.`,
    'Set saml.entityId to the one that you mean.',
  )
}

/** The default is the first that says so, or else the first that does not deny it (SAML Metadata, 2.2.3). */
function consumersOf(role: Element): AppMetadata['consumers'] {
  const rankOf = (service: Element): number => {
    const flag = service.attribute('isDefault')
    return flag === undefined ? 1 : isTrue(flag) ? 0 : 2
  }
  return role
    .all('AssertionConsumerService')
    .filter((service) => service.attribute('Binding') === BINDINGS.post)
    .toSorted((one, other) => rankOf(one) - rankOf(other))
    .flatMap((service) => {
      const url = webUrl(service.attribute('Location'))
      const index = service.attribute('index') ?? ''
      return url ? { url, index: /^\d{1,5}$/.test(index) ? Number(index) : undefined } : []
    })
}

function logoutServicesOf(role: Element): LogoutService[] {
  return role.all('SingleLogoutService').flatMap((service) => {
    const binding = nameOf(BINDINGS, service.attribute('Binding'))
    const url = webUrl(service.attribute('Location'))
    return binding && url ? { binding, url, responseUrl: webUrl(service.attribute('ResponseLocation')) } : []
  })
}

/** A key that names no use has both. */
function certificatesFor(use: 'signing' | 'encryption', role: Element): string[] {
  const texts = role
    .all('KeyDescriptor')
    .filter((descriptor) => (descriptor.attribute('use') ?? use) === use)
    .flatMap((descriptor) => descriptor.texts('KeyInfo', 'X509Data', 'X509Certificate').slice(0, 1))
  try {
    return [...new Set(texts.filter(Boolean).flatMap((text) => readCertificates(text).map(String)))]
  } catch {
    throw new Fault(`A certificate for ${use} in the metadata is damaged.`, AT_APP)
  }
}

export const canEncryptFor = (certificate: string): boolean =>
  new X509Certificate(certificate).publicKey.asymmetricKeyType === 'rsa'

/** Throws a `Fault`. `entityId` picks one of several. */
export function readAppMetadata(source: string | Uint8Array, entityId?: string): AppMetadata {
  const root = parseXml(typeof source === 'string' ? source : decodeXml(source, KIND), KIND)
  const { id, element, validUntil } = pickApp(root, entityId)
  if (!id || id.length > 1024 || !isXmlText(id)) {
    throw new Fault('The metadata must have an entityID, of at most 1024 characters.', AT_APP)
  }
  if (validUntil < Date.now()) {
    throw new Fault(`The metadata expired on ${new Date(validUntil).toISOString().slice(0, 10)}.`, 'Get it again.')
  }
  const role = element.all('SPSSODescriptor').find((one) => consumersOf(one).length > 0)
  if (!role) {
    throw new Fault(`${id} has no AssertionConsumerService with the HTTP-POST binding and a web URL.`, AT_APP)
  }

  return {
    entityId: id,
    consumers: consumersOf(role),
    logoutServices: logoutServicesOf(role),
    signingCertificates: certificatesFor('signing', role),
    encryptionCertificate: certificatesFor('encryption', role).find(canEncryptFor),
    signsRequests: isTrue(role.attribute('AuthnRequestsSigned')),
    nameIdFormats: role.texts('NameIDFormat').flatMap((format) => nameOf(NAME_ID_FORMATS, format) ?? []),
  }
}
