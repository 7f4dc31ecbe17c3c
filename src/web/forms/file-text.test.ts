import { expect, test } from '@jest/globals'
import { textOfFile } from './file-text.js'

const xml = (encoding) => `<?xml version="1.0" encoding="${encoding}"?><a>Zürich</a>`

test.each([
  ['UTF-8 with a mark', xml('UTF-8'), Buffer.from(`\ufeff${xml('UTF-8')}`)],
  ['UTF-16', xml('UTF-16'), Buffer.from(`\ufeff${xml('UTF-16')}`, 'utf16le')],
  ['a declared encoding', xml('ISO-8859-1'), Buffer.from(xml('ISO-8859-1'), 'latin1')],
  ['UTF-8 under an old declaration', xml('ISO-8859-1'), Buffer.from(xml('ISO-8859-1'))],
  ['DER', 'MIIB/w==', Buffer.from([0x30, 0x82, 1, 255])],
])('reads %s', (_, text, bytes) => expect(textOfFile(bytes)).toBe(text))

test('refuses what is no text, and what is empty', () => {
  expect(() => textOfFile(Buffer.from(xml('UTF-8'), 'latin1'))).toThrow(/not text/)
  expect(() => textOfFile(Buffer.from(' \n'))).toThrow(/empty/)
})
