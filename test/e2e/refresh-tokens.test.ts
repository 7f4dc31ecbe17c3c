import { describe, expect, test } from '@jest/globals'
import { decodeJwt } from 'jose'
import { createHmac } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { KeyRing } from '../../src/secrets/key-ring.js'
import { hashToken, randomToken } from '../../src/secrets/random-token.js'
import { Holdfast, outcomeOf, ROOT } from '../harness/holdfast.js'
import { closingAfterEach, during } from '../harness/suites.js'

const holdfast = during(() => Holdfast.shared())
const closing = closingAfterEach()

const keepalive = (refreshToken, at = holdfast) => at.visitor().post('/api/auth/keepalive', { refreshToken })
const successorOf = async (token, at = holdfast) => (await keepalive(token, at)).body.refreshToken
const rowsOf = (id) => holdfast.sql('SELECT * FROM auth_refresh_token WHERE session_id = $1', id)

/** Moves every use of the session's tokens into the past. */
const age = (id, seconds, at = holdfast) =>
  at.sql(
    `UPDATE auth_refresh_token SET first_used_at = first_used_at - make_interval(secs => $2),
       earlier_uses = ARRAY(SELECT unnest(earlier_uses) - make_interval(secs => $2)) WHERE session_id = $1`,
    id,
    seconds,
  )

async function rotate(tokens, times, at = holdfast) {
  for (let count = 0; count < times; count++) {
    tokens.push(await successorOf(tokens.at(-1), at))
  }
}

/** With all its tokens, the oldest first. */
async function session(keepalives) {
  const { email, password } = await holdfast.addUser()
  const { body } = await holdfast.visitor().post('/api/auth/password', { email, password, delivery: 'body' })
  const tokens = [body.refreshToken]
  await rotate(tokens, keepalives)
  return { id: decodeJwt(body.accessToken).sid, tokens }
}

test('a session keeps one row of a bounded size, however many tokens it has had', async () => {
  const { id, tokens } = await session(110)
  expect([new Set(tokens).size, await rowsOf(id)]).toMatchObject([111, [{ earlier_uses: { length: 100 } }]])
  await age(id, 200)
  await rotate(tokens, 1)
  expect(await rowsOf(id)).toMatchObject([{ earlier_uses: null }])
})

test.each([0, 1, 4, 6])('token %i of nine ends the session once its overlap is over', async (index) => {
  const { id, tokens } = await session(8)
  expect(await successorOf(tokens[index])).toBe(tokens[index + 1])
  await age(id, 31)
  expect([await keepalive(tokens[index]), await keepalive(tokens[8])].map(outcomeOf)).toEqual(
    Array(2).fill('401 tokenReused'),
  )
})

test('each token has an overlap of its own, which no later keepalive prolongs', async () => {
  const { id, tokens } = await session(3)
  await age(id, 20)
  await rotate(tokens, 2)
  await age(id, 11)
  expect([await successorOf(tokens[2]), await successorOf(tokens[3])]).toEqual([tokens[3], tokens[4]])
  expect(outcomeOf(await keepalive(tokens[1]))).toBe('401 tokenReused')
})

test('a forged token, or whatever the database holds, ends nothing and is answered as any unknown one', async () => {
  const { id, tokens } = await session(4)
  const other = await session(1)
  await age(id, 31)
  const [chain, , mac] = tokens[1].split('.')
  const [{ hash, chain_hash: chainHash }] = await rowsOf(id)
  const forged = [
    id,
    hash,
    chainHash,
    chain,
    ...[id, hash, chainHash].map((name) => `${name}.1.${mac}`),
    `${chain}.1`,
    ...['0', '01', '2', '4', '5'].map((step) => `${chain}.${step}.${mac}`),
    `${chain}.1.${randomToken()}`,
    `${chain}.1.${other.tokens[1].split('.')[2]}`,
  ]
  const { text } = await keepalive(randomToken())
  for (const token of forged) {
    const answer = await keepalive(token)
    expect([token, outcomeOf(answer), answer.text]).toEqual([token, '401 unauthenticated', text])
  }
  expect(outcomeOf(await keepalive(tokens[4]))).toBe('200')

  const dump = await holdfast.dump()
  expect([tokens[0], chain, mac].filter((part) => dump.includes(part))).toEqual([])
})

test('a token that was issued after the state that the database is in is unknown', async () => {
  const { id, tokens } = await session(4)
  await holdfast.sql('UPDATE auth_refresh_token SET step = 1 WHERE session_id = $1', id)
  expect([await keepalive(tokens[3]), await keepalive(tokens[2])].map(outcomeOf)).toEqual([
    '401 unauthenticated',
    '200',
  ])
})

describe('tokens from before migration 0013', () => {
  /** A row for each, as that release's keepalives left them. The answer with the last one may have been lost. */
  async function releasedSession() {
    const { id, tokens } = await session(0)
    const [{ sealed }] = await holdfast.sql("SELECT sealed FROM service_key WHERE name = 'refresh-token-rotation'")
    const ring = new KeyRing(Buffer.from(holdfast.masterKey, 'base64'))
    const key = ring.open<string>('service_key/refresh-token-rotation', sealed)
    while (tokens.length < 4) {
      await holdfast.sql(
        "UPDATE auth_refresh_token SET first_used_at = now() - interval '5 minutes' WHERE session_id = $1",
        id,
      )
      tokens.push(createHmac('sha256', key).update(tokens.at(-1)).digest('base64url'))
      await holdfast.sql(
        'INSERT INTO auth_refresh_token (hash, session_id) VALUES ($1, $2)',
        hashToken(tokens.at(-1)),
        id,
      )
    }
    return { id, tokens }
  }

  test('yield the successor that they did, until 30 s after that is first used, and add no row', async () => {
    const { id, tokens } = await releasedSession()
    expect(await successorOf(tokens[2])).toBe(tokens[3])
    await rotate(tokens, 3)
    expect([await successorOf(tokens[2]), await successorOf(tokens[3])]).toEqual([tokens[3], tokens[4]])
    expect(await rowsOf(id)).toHaveLength(4)
    await age(id, 31)
    await rotate(tokens, 1)
    expect(outcomeOf(await keepalive(tokens[2]))).toBe('401 tokenReused')
  })

  test.each([0, 1])('end the session if they had been replaced, as number %i was', async (index) => {
    const { tokens } = await releasedSession()
    await rotate(tokens, 2)
    expect([await keepalive(tokens[index]), await keepalive(tokens.at(-1))].map(outcomeOf)).toEqual(
      Array(2).fill('401 tokenReused'),
    )
  })

  test("go on from that release's backup, and are known again when they are reused", async () => {
    const release = join(ROOT, 'test/releases/0012')
    const { masterKey, refreshToken } = JSON.parse(readFileSync(join(release, 'database.json'), 'utf8')).known
    const env = { HOLDFAST_MASTER_KEY: masterKey, DATABASE_URL: await holdfast.newDatabase() }
    const service = await closing(new Holdfast().configure(env))
    expect((await service.command(['restore', join(release, 'holdfast.backup')])).status).toBe(0)
    await service.run()

    const tokens = [refreshToken]
    await rotate(tokens, 3, service)
    const latest = await keepalive(tokens[3], service)
    await age(decodeJwt(latest.body.accessToken).sid, 31, service)
    expect([latest, await keepalive(refreshToken, service)].map(outcomeOf)).toEqual(['200', '401 tokenReused'])
  })
})
