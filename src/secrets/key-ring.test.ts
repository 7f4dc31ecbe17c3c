import { expect, test } from '@jest/globals'
import { KeyRing } from './key-ring.js'

const KEY = Buffer.alloc(32, 1)
const OTHER = Buffer.alloc(32, 2)
const VALUE = { secret: 'pässwörd' }
/** Stored databases hold this format, so it must open in every release. */
const SEALED = 'hf1.14c73477ba53.unoq54O_S8i9QVZ9sgfHIeV3dNgJ40uQsf0nu-tl8fHVIs_zP5uCqUm9z8EH1VARW_Je'
const ring = new KeyRing(KEY)

test('opens the hf1 format, also under a key that is no longer the current one', () => {
  expect([ring.open('table/1', SEALED), new KeyRing(OTHER, KEY).open('table/1', SEALED)]).toEqual([VALUE, VALUE])
})

test('seals a value differently each time', () => {
  const sealed = [ring.seal('row', VALUE), ring.seal('row', VALUE)]
  expect([new Set(sealed).size, ...sealed.map((text) => ring.open('row', text))]).toEqual([2, VALUE, VALUE])
})

test('does not open in another row or under another key', () => {
  expect(() => ring.open('table/2', SEALED)).toThrow(/belongs to another row/)
  expect(() => new KeyRing(OTHER).open('table/1', SEALED)).toThrow(/sealed under the key/)
})

test('does not open with any byte changed or cut off', () => {
  const [format, id, text] = SEALED.split('.')
  const bytes = Buffer.from(text!, 'base64url')
  for (const index of bytes.keys()) {
    for (const damaged of [bytes.with(index, bytes[index]! ^ 1), bytes.subarray(0, index)]) {
      expect(() => ring.open('table/1', [format, id, Buffer.from(damaged).toString('base64url')].join('.'))).toThrow(
        /damaged/,
      )
    }
  }
})
