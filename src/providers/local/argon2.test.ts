import { expect, test } from '@jest/globals'
import * as reference from 'argon2'
import { randomBytes } from 'node:crypto'
import { hashArgon2id, verifyArgon2 } from './argon2.js'

// The package argon2 is the reference implementation, and made the hashes of earlier releases.

const PASSWORD = 'pässwörd € \ud800'
const COST = { memoryCost: 64, timeCost: 2, parallelism: 1 }

const asItIs = (hash) => hash

test.each([
  ['an earlier release', { memoryCost: 19 * 1024 }, asItIs],
  ['argon2i', { type: reference.argon2i }, asItIs],
  ['argon2d', { type: reference.argon2d }, asItIs],
  ['several lanes', { memoryCost: 1001, parallelism: 4 }, asItIs],
  ['version 16', { version: 16 }, asItIs],
  ['no version', { version: 16 }, (hash) => hash.replace('v=16$', '')],
  ['a short salt and key', { salt: randomBytes(8), hashLength: 16 }, asItIs],
  ['a long salt and key', { salt: randomBytes(200), hashLength: 200 }, asItIs],
  ['another order', {}, (hash) => hash.replace('t=2,p=1', 'p=1,t=2')],
])('verifies a hash of %s, and refuses another password', async (_what, options, respell) => {
  const hash = respell(await reference.hash(PASSWORD, { ...COST, ...options }))
  expect([await verifyArgon2(hash, PASSWORD), await verifyArgon2(hash, ''), await verifyArgon2(hash, 'x')]).toEqual([
    true,
    false,
    false,
  ])
})

test('refuses a version that does not exist', async () => {
  const hash = await reference.hash(PASSWORD, COST)
  expect(await verifyArgon2(hash.replace('v=19', 'v=20'), PASSWORD)).toBe(false)
})

test('makes hashes that the reference implementation verifies, each with its own salt', async () => {
  const hash = await hashArgon2id(PASSWORD, COST)
  expect(hash).toMatch(/^\$argon2id\$v=19\$m=64,t=2,p=1\$[\w+/]{22}\$[\w+/]{43}$/)
  expect([await reference.verify(hash, PASSWORD), hash === (await hashArgon2id(PASSWORD, COST))]).toEqual([true, false])
})
