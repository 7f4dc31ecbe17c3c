import { afterAll, expect, test } from '@jest/globals'
import fc from 'fast-check'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { gunzipSync, gzipSync } from 'node:zlib'
import { OperatorError } from '../environment/operator-error.js'
import { packed, unpacked } from './archive.js'

const dir = mkdtempSync(join(tmpdir(), 'holdfast-archive-'))
afterAll(() => rmSync(dir, { recursive: true }))

const START = [
  { header: { release: '1', createdAt: '', migrations: ['m'], keyChecks: [] } },
  { table: { name: 't', columns: ['c'] } },
]
const FRAMES = [...START, { rows: Buffer.from('a\nb\n') }]
const LINE = 'holdfast-backup 1\n'
const whole = await buffer(packed(FRAMES))
const inner = gunzipSync(whole.subarray(LINE.length))
const wrapped = (bytes) => Buffer.concat([Buffer.from(LINE), gzipSync(bytes)])

async function read(bytes) {
  writeFileSync(join(dir, 'file'), bytes)
  const frames: any[] = []
  for await (const frame of unpacked(join(dir, 'file'))) {
    frames.push(frame)
  }
  return frames
}

test('gives back what was packed, a row past the size of a frame too', async () => {
  expect(await read(whole)).toEqual(FRAMES)
  const rows = Buffer.alloc(2 ** 20 + 1, 'x')
  expect((await read(await buffer(packed([...START, { rows }])))).slice(2).map((frame) => frame.rows.length)).toEqual([
    2 ** 20,
    1,
  ])
})

test('refuses a file that is cut anywhere, also where the compression does not show it', async () => {
  for (let length = 0; length < whole.length; length++) {
    await expect(read(whole.subarray(0, length))).rejects.toThrow(OperatorError)
  }
  for (let length = 0; length < inner.length; length++) {
    await expect(read(wrapped(inner.subarray(0, length)))).rejects.toThrow(/truncated/)
  }
})

test('refuses any changed, added or removed byte', () =>
  fc.assert(
    fc.asyncProperty(fc.nat(inner.length), fc.nat(3), fc.uint8Array({ maxLength: 6 }), async (at, removed, added) => {
      const changed = Buffer.concat([inner.subarray(0, at), added, inner.subarray(at + removed)])
      fc.pre(!changed.equals(inner))
      await expect(read(wrapped(changed))).rejects.toThrow(/damaged/)
    }),
    { seed: 1, numRuns: 300 },
  ))

test('reads no frame that claims more than its limit, and no later format', async () => {
  await expect(
    read(wrapped(Buffer.concat([Buffer.from('H\x00\x10\x00\x01', 'latin1'), Buffer.alloc(2 ** 21)]))),
  ).rejects.toThrow(/out of order/)
  await expect(read('holdfast-backup 2\n')).rejects.toThrow(/needs a newer Holdfast/)
})
