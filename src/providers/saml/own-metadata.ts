import { X509Certificate } from 'node:crypto'
import { markup, type Markup } from '../../http/html.js'
import type { KeyPair } from '../saml-xml/key-pair.js'
import { ADVERTISED_ENCRYPTION } from './encryption-algorithms.js'
import { BINDINGS } from './idp-metadata.js'
import type { KeyPairs } from './own-keys.js'

/** Holdfast, as one identity provider knows it. */
export interface ServiceProvider {
  entityId: string
  callbackUrl: string
  logoutUrl: string
  signsRequests: boolean
  nameIdFormat?: string
}

function keyDescriptor(use: 'signing' | 'encryption', { certificate }: KeyPair): Markup {
  const methods = (use === 'encryption' ? ADVERTISED_ENCRYPTION : []).map(
    (method) => markup`\n      <md:EncryptionMethod Algorithm="${method}"/>`,
  )
  const base64 = new X509Certificate(certificate).raw.toString('base64')
  return markup`
    <md:KeyDescriptor use="${use}">
      <ds:KeyInfo><ds:X509Data><ds:X509Certificate>${base64}</ds:X509Certificate></ds:X509Data></ds:KeyInfo>${methods}
    </md:KeyDescriptor>`
}

/** node-saml's own generator takes one encryption key, and a rollover needs two. */
export function ownMetadata(
  { entityId, callbackUrl, logoutUrl, signsRequests, nameIdFormat }: ServiceProvider,
  keys: KeyPairs,
): string {
  const descriptors = (['signing', 'encryption'] as const).map((use) => keys.map((pair) => keyDescriptor(use, pair)))
  const format = nameIdFormat && markup`\n    <md:NameIDFormat>${nameIdFormat}</md:NameIDFormat>`
  return markup`<?xml version="1.0" encoding="UTF-8"?>
<md:EntityDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ds="http://www.w3.org/2000/09/xmldsig#" entityID="${entityId}">
  <md:SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol" AuthnRequestsSigned="${String(signsRequests)}">${descriptors}
    <md:SingleLogoutService Binding="${BINDINGS.redirect}" Location="${logoutUrl}"/>
    <md:SingleLogoutService Binding="${BINDINGS.post}" Location="${logoutUrl}"/>${format}
    <md:AssertionConsumerService Binding="${BINDINGS.post}" Location="${callbackUrl}" index="0" isDefault="true"/>
  </md:SPSSODescriptor>
</md:EntityDescriptor>
`.text
}
