import { inflateRawSync } from 'node:zlib'
import { markedEncoding } from '../../environment/decode-text.js'
import { codeOf } from '../../environment/operator-error.js'
import { Fault } from '../checklist.js'
import { decodeXml, parseXml, type DocumentKind, type Element } from './xml.js'

const MAX_MESSAGE_BYTES = 2 ** 20

const MESSAGE: DocumentKind = {
  name: 'The message',
  fix: 'It must be the whole SAML message, as the identity provider sent it.',
}

const TOO_LARGE = new Fault(
  'The message is larger than 1 MB.',
  'Have the identity provider send fewer groups or attributes.',
)

/** A message within the limits. Nothing in it is verified. */
export interface Message {
  xml: string
  root: Element
}

export function readMessage(bytes: Uint8Array): Message {
  if (bytes.length > MAX_MESSAGE_BYTES) {
    throw TOO_LARGE
  }
  const xml = decodeXml(bytes, MESSAGE).trim()
  return { xml, root: parseXml(xml, MESSAGE) }
}

export const startsAsXml = (bytes: Uint8Array): boolean =>
  /^\s*<[\w?!]/.test(new TextDecoder(markedEncoding(bytes)).decode(bytes.subarray(0, 1000)))

/** The value of `SAMLResponse` or `SAMLRequest`: base64, of deflated bytes in the Redirect binding. */
export function decodeMessage(base64: string): Message {
  const bytes = Buffer.from(base64, 'base64')
  let inflated: Uint8Array
  try {
    inflated = inflateRawSync(bytes, { maxOutputLength: MAX_MESSAGE_BYTES })
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') {
      throw TOO_LARGE
    }
    if (!startsAsXml(bytes)) {
      throw new Fault('The message is not XML in base64.', MESSAGE.fix)
    }
    inflated = bytes
  }
  return readMessage(inflated)
}

/** Undefined for plain success. */
export function statusOf(root: Element): string | undefined {
  const codes = [root.first('Status', 'StatusCode'), root.first('Status', 'StatusCode', 'StatusCode')]
  const names = codes.flatMap(
    (code) => code?.attribute('Value')?.replace('urn:oasis:names:tc:SAML:2.0:status:', '') ?? [],
  )
  if (names[0] === 'Success' && names[1] !== 'PartialLogout') {
    return undefined
  }
  return [names.join(' / ') || 'no status', ...root.texts('Status', 'StatusMessage')].join(': ')
}

/** The case of the host and a default port make no difference. */
export const isSameUrl = (a: string, b: string): boolean => (URL.parse(a)?.href ?? a) === (URL.parse(b)?.href ?? b)
