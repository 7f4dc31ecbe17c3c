import { KeyObject, randomBytes, webcrypto } from 'node:crypto'

const VALID_DAYS = 3650

/** Both halves are in PEM. */
export interface KeyPair {
  privateKey: string
  certificate: string
}

/** SAML passes keys around in certificates, which nobody but their owner signs. */
export async function makeKeyPair(): Promise<KeyPair> {
  const { X509CertificateGenerator } = await import('@peculiar/x509')
  const algorithm = {
    name: 'RSASSA-PKCS1-v1_5',
    hash: 'SHA-256',
    modulusLength: 3072,
    publicExponent: new Uint8Array([1, 0, 1]),
  }
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify'])
  const certificate = await X509CertificateGenerator.createSelfSigned({
    name: 'CN=Holdfast',
    serialNumber: `01${randomBytes(15).toString('hex')}`,
    notBefore: new Date(Date.now() - 86_400_000),
    notAfter: new Date(Date.now() + VALID_DAYS * 86_400_000),
    signingAlgorithm: algorithm,
    keys,
  })
  const privateKey = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString()
  return { privateKey, certificate: certificate.toString('pem') }
}
