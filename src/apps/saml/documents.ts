import { randomBytes } from 'node:crypto'
import {
  ASSERTION,
  BINDINGS,
  METADATA,
  NAME_ID_FORMATS,
  PROTOCOL,
  type IdentityProvider,
  type NameIdFormat,
} from './identifiers.js'
import { optional, xml, Xml } from './xml-template.js'

// The documents that Holdfast writes as an identity provider, before they are signed.

const ASSERTION_SECONDS = 300

/** For an app whose clock is behind, and which allows for no difference. */
const BACKDATED_SECONDS = 60

export interface NameId {
  format: NameIdFormat
  value: string
}

/** One assertion, as a logout names it. */
export interface Login {
  nameId: NameId
  sessionIndex: string
}

/** The entity IDs of both sides. */
export interface Parties {
  issuer: string
  audience: string
}

export interface Addressed {
  issuer: string
  destination: string
  inResponseTo?: string
}

export interface Status {
  code: 'Success' | 'Requester' | 'Responder'
  reason?: 'AuthnFailed' | 'InvalidNameIDPolicy' | 'NoAuthnContext' | 'NoPassive' | 'RequestDenied'
  message?: string
}

export const SUCCESS: Status = { code: 'Success' }

export interface Statement extends Login {
  authenticatedAt: Date
  sessionEndsAt: Date
  authnContext: string
  attributes: Record<string, string[]>
}

export const newId = (): string => `_${randomBytes(20).toString('hex')}`

/** Whole seconds, since some apps read no fractions. */
const instant = (time: Date): string => time.toISOString().replace(/\.\d+/, '')
const fromNow = (seconds: number): string => instant(new Date(Date.now() + seconds * 1000))

function nameIdElement({ format, value }: NameId, { issuer, audience }: Parties): Xml {
  const qualifiers = format === 'persistent' && xml` NameQualifier="${issuer}" SPNameQualifier="${audience}"`
  return xml`<saml:NameID Format="${NAME_ID_FORMATS[format]}"${qualifiers}>${value}</saml:NameID>`
}

function attributeElement([name, values]: [string, string[]]): Xml {
  const format = /^(urn:|https?:\/\/)/.test(name) ? 'uri' : 'basic'
  return xml`
    <saml:Attribute Name="${name}" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:${format}">
      ${values.map((value) => xml`<saml:AttributeValue>${value}</saml:AttributeValue>`)}
    </saml:Attribute>`
}

export function assertion(to: Addressed & Parties, statement: Statement): Xml {
  const { nameId, sessionIndex, authenticatedAt, sessionEndsAt, authnContext } = statement
  const attributes = Object.entries(statement.attributes).map(attributeElement)
  const expiry = fromNow(ASSERTION_SECONDS)
  return xml`
    <saml:Assertion xmlns:saml="${ASSERTION}" ID="${newId()}" Version="2.0" IssueInstant="${fromNow(0)}">
      <saml:Issuer>${to.issuer}</saml:Issuer>
      <saml:Subject>
        ${nameIdElement(nameId, to)}
        <saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">
          <saml:SubjectConfirmationData NotOnOrAfter="${expiry}"
            Recipient="${to.destination}"${optional('InResponseTo', to.inResponseTo)}/>
        </saml:SubjectConfirmation>
      </saml:Subject>
      <saml:Conditions NotBefore="${fromNow(-BACKDATED_SECONDS)}" NotOnOrAfter="${expiry}">
        <saml:AudienceRestriction><saml:Audience>${to.audience}</saml:Audience></saml:AudienceRestriction>
      </saml:Conditions>
      <saml:AuthnStatement AuthnInstant="${instant(authenticatedAt)}" SessionIndex="${sessionIndex}"
        SessionNotOnOrAfter="${instant(sessionEndsAt)}">
        <saml:AuthnContext><saml:AuthnContextClassRef>${authnContext}</saml:AuthnContextClassRef></saml:AuthnContext>
      </saml:AuthnStatement>
      ${attributes.length > 0 && xml`<saml:AttributeStatement>${attributes}</saml:AttributeStatement>`}
    </saml:Assertion>`
}

export const encryptedAssertion = (encryptedData: Xml): Xml =>
  xml`<saml:EncryptedAssertion>${encryptedData}</saml:EncryptedAssertion>`

function message(name: string, id: string, { issuer, destination, inResponseTo }: Addressed, content: Xml): Xml {
  return xml`
    <samlp:${name} xmlns:samlp="${PROTOCOL}" xmlns:saml="${ASSERTION}" ID="${id}" Version="2.0"
      IssueInstant="${fromNow(0)}" Destination="${destination}"${optional('InResponseTo', inResponseTo)}>
      <saml:Issuer>${issuer}</saml:Issuer>
      ${content}
    </samlp:${name}>`
}

function statusElement({ code, reason, message: text }: Status): Xml {
  const prefix = 'urn:oasis:names:tc:SAML:2.0:status:'
  return xml`
    <samlp:Status>
      <samlp:StatusCode Value="${prefix}${code}">
        ${reason && xml`<samlp:StatusCode Value="${prefix}${reason}"/>`}
      </samlp:StatusCode>
      ${text && xml`<samlp:StatusMessage>${text}</samlp:StatusMessage>`}
    </samlp:Status>`
}

export const response = (to: Addressed, status: Status, content?: Xml): Xml =>
  message('Response', newId(), to, xml`${statusElement(status)}${content}`)

export const logoutResponse = (to: Addressed, status: Status): Xml =>
  message('LogoutResponse', newId(), to, statusElement(status))

export function logoutRequest(id: string, to: Addressed & Parties, { nameId, sessionIndex }: Login): Xml {
  const content = xml`${nameIdElement(nameId, to)}<samlp:SessionIndex>${sessionIndex}</samlp:SessionIndex>`
  return message('LogoutRequest', id, to, content)
}

export const soapEnvelope = (body: Xml): Xml =>
  xml`<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"><soap:Body>${body}</soap:Body></soap:Envelope>`

/** In each of these documents, the schema wants the signature right behind the first Issuer. */
export const withSignature = (document: Xml, signature: Xml): Xml =>
  new Xml(document.text.replace('</saml:Issuer>', (end) => end + signature.text))

/** The certificates are in PEM. */
export function ownMetadata({ entityId, ssoUrl, sloUrl }: IdentityProvider, certificates: string[]): Xml {
  const keys = certificates.map(
    (pem) => xml`
      <md:KeyDescriptor use="signing">
        <ds:KeyInfo xmlns:ds="http://www.w3.org/2000/09/xmldsig#">
          <ds:X509Data><ds:X509Certificate>${pem.replace(/-----[^-]+-----|\s/g, '')}</ds:X509Certificate></ds:X509Data>
        </ds:KeyInfo>
      </md:KeyDescriptor>`,
  )
  const services = (name: string, url: string): Xml[] =>
    [BINDINGS.redirect, BINDINGS.post].map((binding) => xml`<md:${name} Binding="${binding}" Location="${url}"/>`)
  return xml`<?xml version="1.0" encoding="UTF-8"?>
    <md:EntityDescriptor xmlns:md="${METADATA}" entityID="${entityId}">
      <md:IDPSSODescriptor protocolSupportEnumeration="${PROTOCOL}">
        ${keys}
        ${services('SingleLogoutService', sloUrl)}
        ${Object.values(NAME_ID_FORMATS).map((format) => xml`<md:NameIDFormat>${format}</md:NameIDFormat>`)}
        ${services('SingleSignOnService', ssoUrl)}
      </md:IDPSSODescriptor>
    </md:EntityDescriptor>`
}
