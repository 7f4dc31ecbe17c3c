import type { Entry as RawEntry } from 'ldapts'

/** In the servers' own spelling, which is how ldapts compares them. */
export const BINARY_ATTRIBUTES = ['objectGUID', 'objectSid', 'mS-DS-ConsistencyGuid', 'logonHours']

export type Value = string | Buffer

/** A directory entry, whose attributes are found by name in any case. */
export class Entry {
  readonly dn: string
  /** By lower-case name. */
  readonly attributes = new Map<string, { name: string; values: Value[] }>()
  /** Attributes of which Active Directory sent only a range, and where the next range starts. */
  readonly unfinished = new Map<string, number>()

  constructor(raw: RawEntry) {
    this.dn = raw.dn
    this.add(raw)
  }

  add({ dn: _dn, ...raw }: RawEntry): void {
    for (const [description, given] of Object.entries(raw)) {
      // ldapts lists every attribute that was asked for, and most entries have few of them.
      if (Array.isArray(given) && given.length === 0) {
        continue
      }
      const [, name = description, end] = /^(.*);range=\d+-(\d+|\*)$/i.exec(description) ?? []
      const values = ([] as Value[]).concat(given)
      if (end && end !== '*') {
        this.unfinished.set(name, Number(end) + 1)
      }
      this.attributes.set(name.toLowerCase(), { name, values: [...this.values(name), ...values] })
    }
  }

  values(name: string): Value[] {
    return this.attributes.get(name.toLowerCase())?.values ?? []
  }

  texts(name: string): string[] {
    return this.values(name).map((value) => textOf(name, value))
  }

  /** The first value of the first of these attributes that has one. */
  first(...names: string[]): string | undefined {
    return names.flatMap((name) => this.texts(name))[0]
  }
}

/** A value as the directory's own tools show it. */
export function textOf(name: string, value: Value): string {
  if (typeof value === 'string') {
    return value
  }
  if (/guid$/i.test(name) && value.length === 16) {
    // The first three fields of a GUID are little-endian (MS-DTYP, 2.3.4.2).
    const bytes = Buffer.from(value)
    for (const [from, to] of [
      [0, 4],
      [4, 6],
      [6, 8],
    ]) {
      bytes.subarray(from, to).reverse()
    }
    return bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
  }
  if (/sid$/i.test(name) && value.length === 8 + 4 * (value[1] ?? 0)) {
    const parts = Array.from({ length: value[1] ?? 0 }, (_, index) => value.readUInt32LE(8 + 4 * index))
    return ['S', value[0], value.readUIntBE(2, 6), ...parts].join('-')
  }
  return value.toString('base64')
}

/** The values that `textOf` may have made this text from. */
export function valuesOf(name: string, text: string): Value[] {
  const [, ...fields] = /^(\w{8})-(\w{4})-(\w{4})-(\w{4})-(\w{12})$/.exec(text) ?? []
  if (/guid$/i.test(name) && fields.length > 0) {
    const parts = fields.map((field) => Buffer.from(field, 'hex'))
    return [text, Buffer.concat(parts.map((part, index) => (index < 3 ? part.reverse() : part)))]
  }
  // A SID needs no more: Active Directory takes its text in a filter.
  const bytes = Buffer.from(text, 'base64')
  return bytes.toString('base64') === text ? [text, bytes] : [text]
}
