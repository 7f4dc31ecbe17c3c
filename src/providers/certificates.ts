import { createHash, X509Certificate } from 'node:crypto'
import { decodeText } from '../environment/decode-text.js'

const WARNING_DAYS = 30
const PEM_BLOCK = /-----BEGIN (?:X509 |TRUSTED )?CERTIFICATE-----([^-]*)-----END/g

const isDer = (bytes: Uint8Array): boolean => bytes[0] === 0x30 && (bytes[1] ?? 0) > 0x80

function blocksOf(input: string | Uint8Array, mayBeWrapped = true): Uint8Array[] {
  if (typeof input !== 'string' && isDer(input)) {
    return [input]
  }
  // Line ends arrive as a literal \n from environment files.
  const text = (typeof input === 'string' ? input : decodeText(input)).replace(/\\[rn]/g, '\n')
  if (text.includes('PRIVATE KEY-----')) {
    throw new RangeError('holds a private key; give the certificate alone')
  }
  const blocks = [...text.matchAll(PEM_BLOCK)].map(([, body = '']) => Buffer.from(body, 'base64'))
  if (blocks.length > 0) {
    return blocks
  }
  // Bare base64: of DER, or of a whole PEM file.
  return mayBeWrapped ? blocksOf(Buffer.from(text, 'base64'), false) : []
}

/** Reads certificates in PEM, bare base64 or DER. The error's message continues a sentence about the input. */
export function readCertificates(input: string | Uint8Array): X509Certificate[] {
  try {
    const certificates = blocksOf(input).map((der) => new X509Certificate(der))
    if (certificates.length > 0) {
      return certificates
    }
  } catch (error) {
    if (error instanceof RangeError) {
      throw error
    }
  }
  throw new Error('is not a certificate in PEM, base64 or DER form')
}

export const sha256Of = (certificate: X509Certificate): string =>
  createHash('sha256').update(certificate.raw).digest('hex')

/** A sentence about something that has expired, or will within 30 days. */
export function expiryWarning(what: string, notAfter: Date, now = new Date()): string | undefined {
  const days = (notAfter.getTime() - now.getTime()) / 86_400_000
  if (!(days <= WARNING_DAYS)) {
    return undefined
  }
  return `${what} ${days < 0 ? 'expired' : 'expires'} on ${notAfter.toISOString().slice(0, 10)}.`
}
