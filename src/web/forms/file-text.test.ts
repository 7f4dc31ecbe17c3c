import { expect, test } from '@jest/globals'
import { readTextFile, textOfFile } from './file-text.js'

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

test("the limit is on a file's text, whatever its encoding", async () => {
  const fileOf = (letters, encoding) => new File([Buffer.from(`\ufeff${'a'.repeat(letters)}`, encoding)], 'a.xml')
  for (const encoding of ['utf8', 'utf16le']) {
    expect(await readTextFile(fileOf(2000, encoding), 2048)).toHaveLength(2000)
    await expect(readTextFile(fileOf(2049, encoding), 2048)).rejects.toThrow('larger than 2 kB')
  }
  await expect(readTextFile(fileOf(11 * 2 ** 20, 'utf8'))).rejects.toThrow('larger than 10 MB')
})
