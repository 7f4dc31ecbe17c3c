import { expect, test } from '@jest/globals'
import pLimit from 'p-limit'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { RelyingParty } from '../harness/relying-party.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { Smtp } from '../peers/smtp.js'

const BEHIND_PROXY = { HOLDFAST_TRUSTED_PROXIES: '127.0.0.1', HOLDFAST_THROTTLE_IP_FAILURES: undefined }
const smtp = during(() => Smtp.start())
const holdfast = during(() => Holdfast.start({ ...BEHIND_PROXY, ...smtp.env }))
const closing = closingAfterEach()
const { oidc } = scripted(holdfast)

let hosts = 0
const newIp = () => `192.0.2.${++hosts}`
const from = (ip, at = holdfast) => at.visitor({ 'x-forwarded-for': ip })
const times = (count, work): Promise<any[]> =>
  pLimit(8).map(
    Array.from({ length: count }, (_, index) => index),
    work,
  )

/** How many entries are stored, once they account for so many events. */
async function storedFor(events, where, ...values) {
  const read = async () =>
    (
      await holdfast.sql(
        `SELECT count(*)::int AS stored, sum(1 + repeats)::int AS events FROM auth_log WHERE ${where}`,
        ...values,
      )
    )[0]
  await eventually(async () => (await read()).events >= events, 'the repeats to be counted')
  expect((await read()).events).toBe(events)
  return (await read()).stored
}

test.each<any[]>([
  ['a dead link', (visitor) => visitor.post('/api/auth/passwordless/confirm', { token: unique('t') })],
  ['a dead invitation', (visitor) => visitor.post('/api/auth/invitation/preview', { token: unique('t') })],
  [
    'an unknown passkey',
    (visitor) => visitor.post('/api/auth/passkey', { passkey: { id: unique('k'), response: {} } }),
  ],
  ['a callback out of nowhere', (visitor) => visitor.get(`/api/auth/providers/none/callback?state=${unique('s')}`)],
  ['a logout token', (visitor) => visitor.request('POST', '/api/auth/oauth-logout', { form: { logout_token: 'x' } })],
  ['a request for a link', (visitor) => visitor.post('/api/auth/passwordless', { email: 'nobody@example.test' })],
])('of %s that comes again and again, ten are stored and the rest are counted', async (_what, send) => {
  const ip = newIp()
  await times(13, () => send(from(ip)))
  expect(await storedFor(13, 'ip = $1', ip)).toBe(10)
})

test('an address gets a hundred entries of one action on all instances together, and hides nothing of another', async () => {
  const ip = newIp()
  const second = await closing(holdfast.sibling(BEHIND_PROXY))
  const guess = (index) =>
    from(ip, index % 2 ? second : holdfast).post('/api/auth/password', { email: unique('x'), password: 'wrong' })
  const answers = await times(5 + 103, guess)
  expect(await storedFor(103, "ip = $1 AND action = 'auth.password.throttled'", ip)).toBe(101)
  const last = await guess(0)
  expect(await holdfast.reasonOf({ reference: last.headers.get('x-audit-reference') })).toContain(
    `More than 100 events of this type came from ${ip}`,
  )
  expect(answers.filter(({ status }) => status === 429)).toHaveLength(103)

  const email = unique('colleague')
  await from(newIp()).post('/api/auth/password', { email, password: 'wrong' })
  expect(await holdfast.audit({ q: email })).toHaveLength(1)
  const counts = (
    await holdfast.admin.get(`/api/audit/sign-ins?from=${new Date(Date.now() - 3_600_000).toISOString()}&periods=1`)
  ).body.items[0]
  expect(counts.failed).toBeGreaterThanOrEqual(109)
})

test('all addresses together get a thousand, and after fifteen minutes a thousand more', async () => {
  const send = (index, at = holdfast) =>
    from(`2001:db8:${index.toString(16)}::1`, at).post('/api/auth/password-reset', { email: 'nobody@example.test' })
  await times(1003, (index) => send(index))
  expect(await storedFor(1003, "action = 'auth.reset.requested'")).toBe(1001)
  expect((await holdfast.sql("SELECT FROM auth_log_quota WHERE key LIKE 'auth.reset.requested %'")).length).toBe(1000)

  await holdfast.sql(
    "UPDATE auth_log_quota SET expires_at = expires_at - interval '15 minutes'; NOTIFY holdfast, 'all'",
  )
  await holdfast.admin.me()
  await send(1)
  expect(await storedFor(1004, "action = 'auth.reset.requested'")).toBe(1002)
})

test('of sign-ins begun in one instant the same give way, so two trims at once take no more than one', async () => {
  const keptOf = async (order) => {
    const ip = newIp()
    const begin = () => from(ip).post('/api/auth/passkey/options')
    await begin()
    await holdfast.sql(
      `INSERT INTO auth_ticket (hash, sealed, source, expires_at)
       SELECT $1 || '/' || n, sealed, source, expires_at - interval '1 s' FROM auth_ticket, generate_series(100, 309) n
       WHERE source LIKE '% ' || $1 ORDER BY n ${order}`,
      ip,
    )
    await begin()
    return holdfast.sql("SELECT right(hash, 3) FROM auth_ticket WHERE hash LIKE $1 || '/%' ORDER BY hash", ip)
  }
  const kept = await keptOf('ASC')
  expect(kept).toHaveLength(198)
  expect(await keptOf('DESC')).toEqual(kept)
})

test('an address keeps its newest 200 sign-ins of each kind, and pushes out nobody else', async () => {
  const upstream = await oidc()
  const app = await closing(RelyingParty.start(holdfast, { preset: 'native' }))
  const ip = newIp()
  const other = from(newIp())
  const underWay = await other.answerFrom(upstream.id)
  const { url: authorize } = await app.request()
  const beginnings = [
    (visitor) => visitor.get(`/api/auth/providers/${upstream.id}/login`),
    (visitor) => visitor.get('/api/auth/handover'),
    (visitor) => visitor.post('/api/auth/passkey/options'),
    (visitor) => visitor.get(authorize),
    (visitor) => visitor.request('POST', '/oidc/par', { form: new URL(authorize).searchParams }),
    (visitor) => visitor.request('POST', '/oidc/device/authorize', { form: { client_id: app.app.id } }),
    (visitor) => visitor.request('GET', '/api/auth/verify', { headers: { 'x-forwarded-uri': `/${'x'.repeat(600)}` } }),
  ]
  for (const begin of beginnings) {
    await times(202, () => begin(from(ip)))
    await begin(from(ip))
  }
  const rows = await holdfast.sql(
    'SELECT count(*)::int FROM (SELECT source FROM auth_ticket UNION ALL SELECT source FROM app_artifact) begun WHERE source LIKE $1 GROUP BY source',
    `%${ip}`,
  )
  expect(rows).toEqual(Array(7).fill({ count: 200 }))
  expect([(await other.finish(underWay)).user.email, (await from(ip).signIn(upstream.id)).user.email]).toEqual(
    Array(2).fill(upstream.person.email),
  )
})

test('all sign-ins that strangers have begun take 50 MB, and the large ones go first', async () => {
  const upstream = await oidc()
  const visitor = from(newIp())
  const underWay = await visitor.answerFrom(upstream.id)
  await holdfast.sql(
    "INSERT INTO auth_ticket (hash, sealed, source, expires_at) SELECT 'large' || n, repeat('x', 1048576), 'parked ' || n, now() + interval '1 hour' FROM generate_series(1, 51) n",
  )
  await eventually(async () => (await holdfast.sql("SELECT FROM auth_ticket WHERE hash LIKE 'large%'")).length === 49)
  expect((await visitor.finish(underWay)).user.email).toBe(upstream.person.email)
})

test('an address has a hundred requests for links waiting, and more are dropped with the same answer', async () => {
  const ip = newIp()
  // They are not due, so none is worked off meanwhile.
  await holdfast.sql(
    "INSERT INTO outbox (id, kind, reference, next_at) SELECT 'waiting' || n, 'link-request', $1, now() + interval '1 hour' FROM generate_series(1, 100) n",
    ip,
  )
  const dropped = await holdfast.addUser()
  const served = await holdfast.addUser()
  const answers = [
    await from(ip).post('/api/auth/passwordless', dropped),
    await from(newIp()).post('/api/auth/passwordless', served),
  ]
  await smtp.nextLink(served.email)
  expect([answers.map(outcomeOf), await holdfast.sql('SELECT FROM mail_link WHERE user_id = $1', dropped.id)]).toEqual([
    ['204', '204'],
    [],
  ])
})
