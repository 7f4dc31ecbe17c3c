import sax from 'sax'
import { decodeAs, markedEncoding } from '../../environment/decode-text.js'
import { Fault } from '../checklist.js'

const MAX_DEPTH = 64

/** What a document is called in a message, and the remedy when it cannot be read. */
export interface DocumentKind {
  name: string
  fix: string
}

/** What is left of an `Element` that is sent to another thread. */
export interface ElementData {
  name: string
  attributes: Record<string, string>
  children: ElementData[]
  text: string
}

/** An element, by its name without a prefix. */
export class Element {
  children: Element[] = []
  /** Its own text, joined across comments, as a signature covers it. */
  text = ''

  constructor(
    readonly name: string,
    readonly attributes: Record<string, string>,
  ) {}

  static from({ name, attributes, children, text }: ElementData): Element {
    const element = new Element(name, attributes)
    element.children = children.map((child) => Element.from(child))
    element.text = text
    return element
  }

  /** The attributes by which it declares namespaces. */
  namespaces(): Record<string, string> {
    return Object.fromEntries(Object.entries(this.attributes).filter(([name]) => /^xmlns(:|$)/.test(name)))
  }

  attribute(name: string): string | undefined {
    return Object.hasOwn(this.attributes, name) ? this.attributes[name]?.trim() : undefined
  }

  /** The elements at the end of a path of children. */
  all(...path: string[]): Element[] {
    return path.reduce<Element[]>(
      (found, name) => found.flatMap(({ children }) => children.filter((child) => child.name === name)),
      [this],
    )
  }

  first(...path: string[]): Element | undefined {
    return this.all(...path)[0]
  }

  texts(...path: string[]): string[] {
    return this.all(...path).map(({ text }) => text.trim())
  }

  /** An xs:dateTime attribute, in milliseconds. SAML's times are UTC, with or without the Z. */
  time(name: string, fix = 'Correct it at the identity provider.'): number | undefined {
    const text = this.attribute(name)
    if (text === undefined) {
      return undefined
    }
    const [, local, zone = 'Z'] = /^(\d{4}-\d\d-\d\dT[\d:.]+)(Z|[+-]\d\d:\d\d)?$/.exec(text) ?? []
    const time = local ? Date.parse(local + zone) : NaN
    if (Number.isNaN(time)) {
      throw new Fault(`${name} is "${text}", which is no time.`, fix)
    }
    return time
  }
}

/** A mark in the bytes outweighs the declaration, which editors leave as it was when they save in another encoding. */
export function decodeXml(bytes: Uint8Array, { name }: DocumentKind): string {
  const start = Buffer.from(bytes.subarray(0, 1000)).toString('latin1')
  const declared = /^\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)/.exec(start)?.[1]
  const encoding = markedEncoding(bytes) ?? (declared && !/^(utf-?16|unicode)/i.test(declared) ? declared : 'utf-8')
  const text = decodeAs(encoding, bytes)
  if (text !== undefined) {
    return text
  }
  throw new Fault(
    `${name} cannot be read as ${encoding} text.`,
    'Save it as UTF-8, or name its encoding in the XML declaration.',
  )
}

/** Reads a document for its content. It says nothing about what is signed. */
export function parseXml(text: string, { name, fix }: DocumentKind): Element {
  const refuse = (what: string): never => {
    throw new Fault(`${name} ${what}.`, fix)
  }
  const xml = text.trim()
  if (!xml) {
    refuse('is empty')
  }
  if (/^(<\?xml[^>]*>\s*)?(<!--[^>]*>\s*)*<(!doctype\s+html|html|head|body)\b/i.test(xml.slice(0, 2000))) {
    refuse('is an HTML page, such as a sign-in or an error page, and no SAML document')
  }
  if (!xml.startsWith('<')) {
    refuse('is not XML')
  }

  const document = new Element('', {})
  const open = [document]
  const parser = sax.parser(true, { strictEntities: true } as sax.SAXOptions)
  parser.onerror = ({ message }) =>
    refuse(`is not well-formed XML: ${message.split(/\.?\n/)[0]}, on line ${parser.line + 1}`)
  parser.ondoctype = parser.onsgmldeclaration = () => refuse('has a DOCTYPE, which is not allowed')
  parser.onopentag = (tag) => {
    if (open.length > MAX_DEPTH) {
      refuse(`is nested more than ${MAX_DEPTH} levels deep`)
    }
    const element = new Element(tag.name.slice(tag.name.indexOf(':') + 1), (tag as sax.Tag).attributes)
    open.at(-1)?.children.push(element)
    open.push(element)
  }
  parser.onclosetag = () => void open.pop()
  parser.ontext = parser.oncdata = (piece) => void ((open.at(-1) ?? document).text += piece)
  parser.write(xml).close()
  const [root, second] = document.children
  return root && !second ? root : refuse('does not have exactly one root element')
}
