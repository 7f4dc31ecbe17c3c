import { createDecipheriv, type CipherGCMTypes } from 'node:crypto'
import { Fault } from '../checklist.js'
import { DIGESTS } from '../saml-xml/signature-algorithms.js'
import { decodeXml, parseXml, type Element } from '../saml-xml/xml.js'
import { CIPHERS, KEY_TRANSPORTS, MASKS, type Cipher } from './encryption-algorithms.js'
import { unwrapKey, type OaepParameters } from './xml-encryption-patch.js'

/** Each costs an RSA operation, before any signature has been seen. */
const MAX_RECIPIENTS = 20
const GCM_TAG_BYTES = 16

const FIX = 'Import our current metadata at the identity provider, and have it encrypt with AES and RSA-OAEP.'

/** What each encrypted element of SAML holds (SAML Core, 2.2.4), and what an admin calls it. */
const CONTENTS = {
  EncryptedAssertion: { element: 'Assertion', name: 'The assertion' },
  EncryptedID: { element: 'NameID', name: 'The NameID' },
  EncryptedAttribute: { element: 'Attribute', name: 'An attribute' },
}

type EncryptedName = keyof typeof CONTENTS

export interface Decrypted {
  /** Without an XML declaration. */
  xml: string
  element: Element
}

const algorithmOf = (element: Element | undefined): string => element?.attribute('Algorithm') ?? 'no algorithm'
const bytesAt = (element: Element, ...path: string[]): Buffer => Buffer.from(element.texts(...path)[0] ?? '', 'base64')

const everyKeyIn = (element: Element): Element[] =>
  element.name === 'EncryptedKey' ? [element] : element.children.flatMap(everyKeyIn)

/** The ways to unwrap a key, or the name of the algorithm that is refused. */
function oaepParametersOf(key: Element): OaepParameters[] | string {
  const method = key.first('EncryptionMethod')
  if (!method || !KEY_TRANSPORTS.includes(algorithmOf(method))) {
    return `the key transport ${algorithmOf(method)}`
  }
  const digest = method.first('DigestMethod')
  const oaepHash = digest ? DIGESTS.get(algorithmOf(digest)) : 'sha1'
  if (!oaepHash) {
    return `the digest ${algorithmOf(digest)}`
  }
  const mask = method.first('MGF')
  const mgf1Hash = mask ? MASKS.get(algorithmOf(mask)) : 'sha1'
  if (!mgf1Hash) {
    return `the mask generation function ${algorithmOf(mask)}`
  }

  // Where no mask is named it is SHA-1 (XML Encryption 1.1, 5.5.2), but some senders mask with their digest.
  const masks = new Set(mask ? [mgf1Hash] : [mgf1Hash, oaepHash])
  const oaepLabel = bytesAt(method, 'OAEPparams')
  return [...masks].map((hash) => ({ oaepHash, mgf1Hash: hash, oaepLabel }))
}

/** The layout of XML Encryption 1.1, 5.2: the IV comes first, and GCM's tag or CBC's padding last. */
function decipher({ name, ivBytes }: Cipher, key: Buffer, bytes: Buffer): Buffer {
  const iv = bytes.subarray(0, ivBytes)
  if (name.endsWith('gcm')) {
    const gcm = createDecipheriv(name as CipherGCMTypes, key, iv, { authTagLength: GCM_TAG_BYTES })
    gcm.setAuthTag(bytes.subarray(-GCM_TAG_BYTES))
    return Buffer.concat([gcm.update(bytes.subarray(ivBytes, -GCM_TAG_BYTES)), gcm.final()])
  }

  // Unlike in PKCS #7, only the last byte of the padding is defined.
  const cbc = createDecipheriv(name, key, iv).setAutoPadding(false)
  const padded = Buffer.concat([cbc.update(bytes.subarray(ivBytes)), cbc.final()])
  const padding = padded.at(-1) ?? 0
  if (padding < 1 || padding > ivBytes) {
    throw new Error('The padding is wrong.')
  }
  return padded.subarray(0, -padding)
}

/** Decrypts the parts of one message. Anyone can encrypt for us, so a result says nothing of who wrote it. */
export class Decrypter {
  /** Many attributes may share a key. */
  private readonly unwrapped = new Map<Element, Buffer | undefined>()
  private readonly allKeys: Element[]

  constructor(
    message: Element,
    private readonly privateKeys: string[],
  ) {
    this.allKeys = everyKeyIn(message)
  }

  decrypt(encrypted: Element): Decrypted {
    const { element: expected, name } = CONTENTS[encrypted.name as EncryptedName]
    const data = encrypted.first('EncryptedData')
    if (!data) {
      throw new Fault(`The <${encrypted.name}> has no <EncryptedData>.`, FIX)
    }
    const method = algorithmOf(data.first('EncryptionMethod'))
    const cipher = CIPHERS.get(method)
    if (!cipher) {
      throw new Fault(`${name} is encrypted with the cipher ${method}, which Holdfast does not accept.`, FIX)
    }

    const key = this.contentKey(name, this.keysFor(encrypted, data))
    try {
      const bytes = decipher(cipher, key, bytesAt(data, 'CipherData', 'CipherValue'))
      const kind = { name, fix: FIX }
      const xml = decodeXml(bytes, kind).replace(/^\s*<\?xml\s[^>]*>/, '')
      const element = parseXml(xml, kind)
      if (element.name === expected) {
        return { xml, element }
      }
    } catch {
      // One message for every cause, because telling bad padding from bad XML gives CBC away (section 6.1.1).
    }
    throw new Fault(`${name} cannot be decrypted and read: it is damaged, or holds no <${expected}>.`, FIX)
  }

  /** Puts what they hold in the place of each parent's encrypted children. */
  decryptInPlace(parents: Element[], name: EncryptedName): void {
    for (const { children } of parents) {
      for (const [index, child] of children.entries()) {
        if (child.name === name) {
          children[index] = this.decrypt(child).element
        }
      }
    }
  }

  /** A key is inside the data, beside it, or wherever the data points to. There may be one for each recipient. */
  private keysFor(encrypted: Element, data: Element): Element[] {
    const uris = new Set(data.all('KeyInfo', 'RetrievalMethod').map((method) => method.attribute('URI')))
    const pointedAt = this.allKeys.filter((key) => uris.has(`#${key.attribute('Id')}`))
    return [...new Set([...data.all('KeyInfo', 'EncryptedKey'), ...pointedAt, ...encrypted.all('EncryptedKey')])]
  }

  private contentKey(name: string, keys: Element[]): Buffer {
    if (keys.length === 0 || keys.length > MAX_RECIPIENTS) {
      throw new Fault(`${name} comes with ${keys.length} <EncryptedKey>s, and must have 1 to ${MAX_RECIPIENTS}.`, FIX)
    }

    let refused: string | undefined
    for (const key of keys) {
      const ways = oaepParametersOf(key)
      if (typeof ways === 'string') {
        refused ??= ways
        continue
      }
      if (!this.unwrapped.has(key)) {
        this.unwrapped.set(key, this.unwrap(bytesAt(key, 'CipherData', 'CipherValue'), ways))
      }
      const contentKey = this.unwrapped.get(key)
      if (contentKey) {
        return contentKey
      }
    }

    if (refused) {
      throw new Fault(`${name} is encrypted with ${refused}, which Holdfast does not accept.`, FIX)
    }
    if (this.privateKeys.length === 0) {
      throw new Fault(
        `${name} is encrypted.`,
        'Give the private key, or use a test sign-in, which shows what it holds.',
      )
    }
    throw new Fault(`${name} cannot be decrypted: it is encrypted for another key than ours.`, FIX)
  }

  private unwrap(wrapped: Buffer, ways: OaepParameters[]): Buffer | undefined {
    for (const privateKey of this.privateKeys) {
      for (const parameters of ways) {
        try {
          return unwrapKey(privateKey, wrapped, parameters)
        } catch {
          // It is for another of our keys, or for another recipient.
        }
      }
    }
    return undefined
  }
}
