/** Text that is already XML. */
export class Xml {
  constructor(readonly text: string) {}
}

type Piece = string | Xml | false | undefined | Piece[]

/** XML 1.0 has no way to write these, not even as a reference. */
const UNWRITABLE = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu

/** Markup, and what one parser or another would turn into a space or a line feed, and so break the signature. */
const SPECIAL = /[&<>"'\t\n\r\x7f-\x9f\u2028\u2029\ufffd]/g

export const isXmlText = (text: string): boolean => text.search(UNWRITABLE) < 0

function render(piece: Piece): string {
  if (Array.isArray(piece)) {
    return piece.map(render).join('')
  }
  if (piece instanceof Xml) {
    return piece.text
  }
  // Replaced and not dropped, or a group named "admin" and a control character would become "admin".
  return (piece || '').replace(UNWRITABLE, '\ufffd').replace(SPECIAL, (character) => `&#${character.charCodeAt(0)};`)
}

/** The template's own line breaks are for the reader: one is a space inside a tag, and nothing between tags. */
const unwrapped = (part: string): string => part.replace(/\n\s*(?=<|$)/g, '').replace(/\n\s*/g, ' ')

/** A template in which every string stays text, in an element or in an attribute. */
export const xml = (parts: TemplateStringsArray, ...pieces: Piece[]): Xml =>
  new Xml(parts.map((part, index) => unwrapped(part) + render(pieces[index])).join(''))

/** For inside a tag. It is nothing without a value. */
export const optional = (name: string, value: string | undefined): Xml | false =>
  value !== undefined && xml` ${name}="${value}"`
