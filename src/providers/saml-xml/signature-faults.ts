import { X509Certificate } from 'node:crypto'
import { readCertificates, sha256Of } from '../certificates.js'
import { Fault } from '../checklist.js'
import { refusedAlgorithmOf, signatureAlgorithm } from './signature-algorithms.js'
import type { Element } from './xml.js'

// Why a signature was not verified. All that is read here is unverified, and serves only to explain.

/** None of the provider's known certificates verifies the message. It may have a new one. */
export class UnknownSigner extends Fault {}

/** What was signed, and where its certificates come from, in the words of an error. */
const WORDS = {
  message: {
    source: 'the metadata',
    fix: 'If the identity provider has a new certificate, give Holdfast its new metadata.',
  },
  metadata: {
    source: 'metadataCertificate',
    fix: 'If its publisher has a new certificate, get that from them, and add it to metadataCertificate.',
  },
}

type SignedThing = keyof typeof WORDS

const short = (sha256: string): string => sha256.slice(0, 16)
const fingerprints = (certificates: string[]): string[] => certificates.map((pem) => sha256Of(new X509Certificate(pem)))

/** The certificate that a signature claims, for the admin to compare. It is never trusted. */
function claimedSigner(signature: Element): string[] {
  try {
    return readCertificates(signature.texts('KeyInfo', 'X509Data', 'X509Certificate')[0] ?? '').map(sha256Of)
  } catch {
    return []
  }
}

const refusedAlgorithm = (thing: SignedThing, algorithm: string): Fault =>
  new Fault(
    `The ${thing} is signed with ${algorithm}, which Holdfast does not accept.`,
    'Have it signed with RSA, RSA-PSS or ECDSA, with SHA-256, SHA-384 or SHA-512, and with exclusive canonicalization.',
  )

function unknownSigner(thing: SignedThing, certificates: string[], claimed?: string): Fault {
  const { source, fix } = WORDS[thing]
  const known = fingerprints(certificates).map(short).join(', ')
  const named = claimed ? `, but names ${short(claimed)}` : ''
  return new UnknownSigner(`The ${thing} is not signed by a certificate of ${source} (${known})${named}.`, fix)
}

/** For Signature elements of which none was verified. */
export function signatureFault(thing: SignedThing, signatures: Element[], certificates: string[]): Fault {
  const algorithm = signatures.map(refusedAlgorithmOf).find(Boolean)
  if (algorithm) {
    return refusedAlgorithm(thing, algorithm)
  }

  const known = fingerprints(certificates)
  const claimed = signatures.flatMap(claimedSigner)
  if (claimed.some((sha256) => known.includes(sha256))) {
    return new Fault(`The signature does not fit the ${thing}.`, `The ${thing} was changed after it was signed.`)
  }
  return unknownSigner(thing, certificates, claimed[0])
}

/** For a query of the Redirect binding that was not verified. */
export function redirectFault(query: string, certificates: string[]): Fault {
  const identifier = new URLSearchParams(query).get('SigAlg') ?? ''
  return signatureAlgorithm(identifier)
    ? unknownSigner('message', certificates)
    : refusedAlgorithm('message', `the signature algorithm ${identifier}`)
}
