import { X509Certificate } from 'node:crypto'
import { availableParallelism } from 'node:os'
import pLimit from 'p-limit'
import type { Piscina } from 'piscina'
import { readCertificates, sha256Of } from '../certificates.js'
import { Fault } from '../checklist.js'
import type { Signed, SignatureJob } from './signatures.worker.js'
import type { Element } from './xml.js'

const THREADS = Math.min(availableParallelism(), 4)
const MAX_WAITING = 500
const TIMEOUT_MS = 20_000

/** None of the provider's known certificates verifies the message. It may have a new one. */
export class UnknownSigner extends Fault {}

const limit = pLimit(THREADS)
type Pool = Piscina<SignatureJob, Signed | string[]>
let pool: Promise<Pool> | undefined

async function newPool(): Promise<Pool> {
  const { Piscina } = await import('piscina')
  return new Piscina({
    filename: new URL('./signatures.worker.js', import.meta.url).href,
    minThreads: 0,
    maxThreads: THREADS,
    // On Linux, so that a flood of sign-ins leaves the cores to session checks.
    niceIncrement: 10,
    idleTimeout: 300_000,
    resourceLimits: { maxOldGenerationSizeMb: 256 },
  })
}

/** One check takes some 10 ms, and a crafted message far longer, so checks run on other threads, under a deadline. */
async function inWorker(job: SignatureJob): Promise<Signed | string[]> {
  if (limit.pendingCount >= MAX_WAITING) {
    throw new Fault('Too many messages are waiting to be checked.', 'Try again shortly.')
  }
  return limit(async () => (await (pool ??= newPool())).run(job, { signal: AbortSignal.timeout(TIMEOUT_MS) }))
}

/** The certificate that the message claims, for the admin to compare. It is never trusted. */
function claimedSigner(root: Element): string | undefined {
  const [text] = [root, ...root.all('Assertion')].flatMap((signed) =>
    signed.texts('Signature', 'KeyInfo', 'X509Data', 'X509Certificate'),
  )
  try {
    return readCertificates(text ?? '').map(sha256Of)[0]
  } catch {
    return undefined
  }
}

const hasEncryptedAssertionPart = (root: Element): boolean =>
  !!(root.first('EncryptedAssertion') ?? root.first('Assertion', 'Subject', 'EncryptedID'))

function faultOf(reasons: string[], { certificates, privateKeys }: SignatureJob, root: Element): Fault {
  const bad = reasons.find((reason) => /signature/i.test(reason))
  if (!bad && hasEncryptedAssertionPart(root)) {
    return privateKeys.length === 0
      ? new Fault(
          'The assertion is encrypted.',
          'Give the private key, or use a test sign-in, which shows what it holds.',
        )
      : new Fault(
          `The assertion cannot be decrypted and read (${reasons[0]}).`,
          'Import our current metadata at the identity provider, and have it encrypt with AES and RSA-OAEP.',
        )
  }
  if (!bad) {
    return new Fault(`The message is not valid (${reasons[0]}).`, 'Check what the identity provider sends.')
  }

  const known = certificates.map((pem) => sha256Of(new X509Certificate(pem)))
  const claimed = claimedSigner(root)
  if (claimed && known.includes(claimed)) {
    return new Fault(
      `The signature does not fit the message (${bad}).`,
      'The message was changed after it was signed, or uses another algorithm than RSA with SHA-1, SHA-256 or SHA-512.',
    )
  }

  const short = (sha256: string): string => sha256.slice(0, 16)
  return new UnknownSigner(
    `The message is not signed by a certificate of the metadata (${known.map(short).join(', ')})${claimed ? `, but names ${short(claimed)}` : ''}.`,
    'If the identity provider has a new certificate, give Holdfast its new metadata.',
  )
}

/** `root` is the unverified message, which serves only to explain a failure. */
export async function verifySignature(job: SignatureJob, root: Element): Promise<Signed> {
  const encrypted = hasEncryptedAssertionPart(root) || root.first('EncryptedID')
  const result = await inWorker({ ...job, privateKeys: encrypted ? job.privateKeys : [] })
  if (Array.isArray(result)) {
    throw faultOf(result, job, root)
  }
  return result
}
