import type { KeyObject } from 'node:crypto'
import { promisify } from 'node:util'
import { SignedXml } from 'xml-crypto'
import { encrypt, type EncryptOptions } from 'xml-encryption'

// Signing and encryption of what Holdfast writes. Both are slow, so only a worker thread imports this.

export const RSA_SHA256 = 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256'

const EXCLUSIVE = 'http://www.w3.org/2001/10/xml-exc-c14n#'

export interface Signer {
  privateKey: KeyObject
  /** In PEM. */
  certificate: string
}

export interface Recipient {
  /** In PEM. */
  certificate: string
  /** The identifier of the cipher. */
  algorithm: string
}

/** An enveloped signature of the root element, for the caller to put inside it. */
export function signatureOf(xml: string, { privateKey, certificate }: Signer): string {
  const signed = new SignedXml({
    privateKey,
    publicCert: certificate,
    signatureAlgorithm: RSA_SHA256,
    canonicalizationAlgorithm: EXCLUSIVE,
  })
  signed.addReference({
    xpath: '/*',
    transforms: ['http://www.w3.org/2000/09/xmldsig#enveloped-signature', EXCLUSIVE],
    digestAlgorithm: 'http://www.w3.org/2001/04/xmlenc#sha256',
  })
  signed.computeSignature(xml, { prefix: 'ds' })
  return signed.getSignatureXml()
}

/** An EncryptedData element. */
export async function encryptedFor(xml: string, { certificate, algorithm }: Recipient): Promise<string> {
  const options = {
    rsa_pub: certificate,
    pem: certificate,
    encryptionAlgorithm: algorithm,
    keyEncryptionAlgorithm: 'http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p',
    // CBC is for an app that knows nothing else, and only if its admin has chosen it.
    disallowEncryptionWithInsecureAlgorithm: false,
    warnInsecureAlgorithm: false,
  }
  return (await promisify(encrypt)(xml, options as EncryptOptions)).trim()
}
