import { inflateRawSync } from 'node:zlib'
import { markedEncoding } from '../../environment/decode-text.js'
import { codeOf } from '../../environment/operator-error.js'
import { Fault } from '../checklist.js'
import { decodeXml, parseXml, type DocumentKind, type Element } from './xml.js'

/** What is asked of the messages of one kind of sender. */
export interface MessageKind extends DocumentKind {
  maxBytes: number
  tooLarge: Fault
}

const FROM_PROVIDER: MessageKind = {
  name: 'The message',
  fix: 'It must be the whole SAML message, as the identity provider sent it.',
  maxBytes: 2 ** 20,
  tooLarge: new Fault(
    'The message is larger than 1 MB.',
    'Have the identity provider send fewer groups or attributes.',
  ),
}

/** A message within the limits. Nothing in it is verified. */
export interface Message {
  xml: string
  root: Element
}

export function readMessage(bytes: Uint8Array, kind = FROM_PROVIDER): Message {
  if (bytes.length > kind.maxBytes) {
    throw kind.tooLarge
  }
  const xml = decodeXml(bytes, kind).trim()
  return { xml, root: parseXml(xml, kind) }
}

export const startsAsXml = (bytes: Uint8Array): boolean =>
  /^\s*<[\w?!]/.test(new TextDecoder(markedEncoding(bytes)).decode(bytes.subarray(0, 1000)))

/** The value of `SAMLResponse` or `SAMLRequest`: base64, of deflated bytes in the Redirect binding. */
export function decodeMessage(base64: string, kind = FROM_PROVIDER): Message {
  const bytes = Buffer.from(base64, 'base64')
  let inflated: Uint8Array
  try {
    inflated = inflateRawSync(bytes, { maxOutputLength: kind.maxBytes })
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') {
      throw kind.tooLarge
    }
    if (!startsAsXml(bytes)) {
      throw new Fault('The message is not XML in base64.', kind.fix)
    }
    inflated = bytes
  }
  return readMessage(inflated, kind)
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
