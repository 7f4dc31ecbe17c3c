import { Fault } from '../checklist.js'
import { UnknownSigner } from '../saml-xml/signature-faults.js'
import { WorkerPool } from '../saml-xml/worker-pool.js'
import { Element } from '../saml-xml/xml.js'
import type { Outcome } from './signatures.worker.js'
import type { SignatureJob, Signed } from './signed-content.js'

const pool = new WorkerPool<SignatureJob, Outcome>(
  new URL('./signatures.worker.js', import.meta.url),
  () => new Fault('Too many messages are waiting to be checked.', 'Try again shortly.'),
)

/** `signedContent`, on another thread. */
export async function verifySignature(job: SignatureJob): Promise<Signed> {
  const outcome = await pool.run(job)
  if ('element' in outcome) {
    return { ...outcome, element: Element.from(outcome.element) }
  }
  const { detail, fix, isUnknownSigner } = outcome
  throw isUnknownSigner ? new UnknownSigner(detail, fix) : new Fault(detail, fix)
}
