import { Injectable } from '@nestjs/common'
import { deflateRawSync } from 'node:zlib'
import type { Destination } from '../../http/html.js'
import type { Signer } from '../../providers/saml-xml/xml-security.js'
import { SigningKeys } from '../../sessions/signing-keys.js'
import type { LogoutService } from './app-metadata.js'
import {
  assertion,
  encryptedAssertion,
  ownMetadata,
  response,
  SUCCESS,
  withSignature,
  type Addressed,
  type Statement,
} from './documents.js'
import { CIPHERS, identityProviderAt } from './identifiers.js'
import type { SamlApp } from './peer.js'
import { Xml } from './xml-template.js'
import { signingPool } from './xml-work.js'

export type MessageField = 'SAMLRequest' | 'SAMLResponse'

export function asForm(url: string, field: MessageField, message: Xml, relayState?: string): Required<Destination> {
  const fields = { [field]: Buffer.from(message.text).toString('base64') }
  return { url, fields: relayState === undefined ? fields : { ...fields, RelayState: relayState } }
}

/** Signs what Holdfast tells SAML apps, and publishes the certificates that verify it. */
@Injectable()
export class SamlSigner {
  constructor(private readonly keys: SigningKeys) {}

  /** The one that signs comes first, since some apps read no other. */
  async certificates(): Promise<string[]> {
    await this.keys.fresh()
    const { certificate: active } = await this.signer()
    return [...new Set([active, ...this.keys.of('saml').flatMap(({ certificate }) => certificate ?? [])])]
  }

  async metadataAt(siteUrl: string): Promise<string> {
    return ownMetadata(identityProviderAt(siteUrl), await this.certificates()).text
  }

  async signed(document: Xml): Promise<Xml> {
    const signature = await signingPool.run({ kind: 'signXml', text: document.text, signer: await this.signer() })
    return withSignature(document, new Xml(signature))
  }

  /** The response that lets someone in, signed and encrypted as the app wants it. */
  async responseWith(statement: Statement, to: Addressed, { saml, metadata }: SamlApp): Promise<Xml> {
    const plain = assertion({ ...to, audience: metadata.entityId }, statement)
    let content = saml.sign === 'response' ? plain : await this.signed(plain)
    if (saml.encryption) {
      const recipient = { certificate: metadata.encryptionCertificate ?? '', algorithm: CIPHERS[saml.encryption] }
      content = encryptedAssertion(new Xml(await signingPool.run({ kind: 'encrypt', text: content.text, recipient })))
    }
    const whole = response(to, SUCCESS, content)
    return saml.sign === 'assertion' ? whole : this.signed(whole)
  }

  /** A signed message in the POST or the Redirect binding. */
  async addressed(
    { binding, url }: LogoutService,
    field: MessageField,
    message: Xml,
    relayState?: string,
  ): Promise<Destination> {
    if (binding === 'post') {
      return asForm(url, field, await this.signed(message), relayState)
    }
    const query = new URLSearchParams({ [field]: deflateRawSync(message.text).toString('base64') })
    if (relayState !== undefined) {
      query.set('RelayState', relayState)
    }
    const signed = await signingPool.run({ kind: 'signQuery', text: query.toString(), signer: await this.signer() })
    const target = new URL(url)
    target.search = target.search ? `${target.search}&${signed}` : signed
    return { url: target.href }
  }

  private async signer(): Promise<Signer> {
    await this.keys.ensure('saml')
    const { privateKey, certificate = '' } = this.keys.active('saml', 'RS256')
    return { privateKey, certificate }
  }
}
