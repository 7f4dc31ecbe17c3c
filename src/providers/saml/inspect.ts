import { unescape } from 'node:querystring'
import { markedEncoding } from '../../environment/decode-text.js'
import { readCertificates } from '../certificates.js'
import { Checklist, type Step } from '../checklist.js'
import { decodeMessage, readMessage, startsAsXml, type Message } from '../saml-xml/message.js'
import { byName } from './attributes.js'
import { DEFAULT_SKEW_SECONDS } from './config.js'
import { readMetadata } from './idp-metadata.js'
import { ResponseCheck } from './response.js'
import { verifySignature } from './signatures.js'

export interface Inspection {
  valid: boolean
  steps: Step[]
  /** Both are empty unless the signature is verified. */
  nameId: string | null
  attributes: Record<string, string[]>
}

export interface InspectInput {
  response: Uint8Array
  /** Metadata, or a certificate. */
  metadata: Uint8Array
  entityId?: string
  audience?: string
  recipient?: string
  privateKey?: string
  now: number
}

/** XML, base64, or what a browser's tools show of the form: its body, or `SAMLResponse: …`. */
export function readPasted(bytes: Uint8Array): Message {
  if (startsAsXml(bytes)) {
    return readMessage(bytes)
  }
  const text = new TextDecoder(markedEncoding(bytes)).decode(bytes)
  const field =
    /SAMLResponse["']?\s*[=:\s]\s*["']?([^&"']*)/.exec(text)?.[1]?.replace(/\s+RelayState\b[^]*/, '') ?? text
  // In a form body a plus is a space. In one that the tools have decoded, it is base64.
  return decodeMessage(field.includes('%') ? unescape(field.replaceAll('+', ' ').replace(/[\r\n]/g, '')) : field)
}

function signerOf({ metadata, entityId }: InspectInput): { entityId?: string; certificates: string[] } {
  try {
    if (!startsAsXml(metadata)) {
      return { entityId, certificates: readCertificates(metadata).map(String) }
    }
  } catch {
    // Then it is neither, which readMetadata says.
  }
  return readMetadata(metadata, entityId, '--entity-id')
}

/** Checks a saved response with the code that sign-in uses. It throws if the metadata cannot be read. */
export async function inspect(input: InspectInput): Promise<Inspection> {
  const { entityId, certificates } = signerOf(input)
  const { audience, recipient, now, privateKey } = input
  const privateKeys = privateKey ? [privateKey] : []
  const checklist = new Checklist()
  const check = new ResponseCheck({
    issuer: entityId,
    audience,
    recipient,
    requestId: undefined,
    firstUse: undefined,
    now,
    skewSeconds: DEFAULT_SKEW_SECONDS,
    verify: ({ xml }) => verifySignature({ kind: 'response', message: xml, certificates, privateKeys }),
  })
  await check.run(checklist, () => readPasted(input.response))
  const { nameId, attributes = [] } = check.assertion ?? {}
  return { valid: checklist.ok, steps: checklist.steps, nameId: nameId?.value ?? null, attributes: byName(attributes) }
}
