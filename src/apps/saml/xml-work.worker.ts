import { sign } from 'node:crypto'
import { verifiedElement, verifiedQuery } from '../../providers/saml-xml/node-saml-patch.js'
import {
  encryptedFor,
  RSA_SHA256,
  signatureOf,
  type Recipient,
  type Signer,
} from '../../providers/saml-xml/xml-security.js'

/** `text` is XML, or a query of the Redirect binding. */
export type Job = { text: string } & (
  | { kind: 'signXml' | 'signQuery'; signer: Signer }
  | { kind: 'encrypt'; recipient: Recipient }
  | { kind: 'verifyXml' | 'verifyQuery'; certificates: string[] }
)

/** SAML Bindings, 3.4.4.1. */
function signedQuery(query: string, { privateKey }: Signer): string {
  const covered = `${query}&SigAlg=${encodeURIComponent(RSA_SHA256)}`
  const signature = sign('sha256', Buffer.from(covered), privateKey).toString('base64')
  return `${covered}&Signature=${encodeURIComponent(signature)}`
}

/** To verify gives what the signature covers, which is nothing if it does not hold. */
export default async function work(job: Job): Promise<string> {
  switch (job.kind) {
    case 'signXml':
      return signatureOf(job.text, job.signer)
    case 'signQuery':
      return signedQuery(job.text, job.signer)
    case 'encrypt':
      return encryptedFor(job.text, job.recipient)
    case 'verifyXml':
      return (await verifiedElement(job.text, 'root', job.certificates).catch(() => undefined)) ?? ''
    case 'verifyQuery':
      return (await verifiedQuery(job.text, job.certificates)) ?? ''
  }
}
