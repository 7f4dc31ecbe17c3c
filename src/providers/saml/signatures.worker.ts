import type { Fault } from '../checklist.js'
import { UnknownSigner } from '../saml-xml/signature-faults.js'
import type { ElementData } from '../saml-xml/xml.js'
import { signedContent, type SignatureJob } from './signed-content.js'

/** Plain data, since an object loses its class between threads. */
export type Outcome =
  { element: ElementData; inResponseTo?: string } | { detail: string; fix: string; isUnknownSigner: boolean }

export default function verify(job: SignatureJob): Promise<Outcome> {
  return signedContent(job).catch((fault: Fault) => ({
    detail: fault.detail,
    fix: fault.fix,
    isUnknownSigner: fault instanceof UnknownSigner,
  }))
}
