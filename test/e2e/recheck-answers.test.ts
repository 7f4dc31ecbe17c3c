import { describe, expect, test } from '@jest/globals'
import { setTimeout as sleep } from 'node:timers/promises'
import { statesOf } from '../harness/access.js'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { eventually } from '../peers/processes.js'

const holdfast = during(() => Holdfast.shared())
const closing = closingAfterEach()
const standIns = scripted(holdfast)

const lastErrorOf = async ({ id }) => (await holdfast.admin.get(`/api/providers/${id}`)).body.lastError
const refreshes = (upstream) => upstream.seen('token').filter(({ form }) => form.grant_type === 'refresh_token')

/** Signs someone in, and gives the visitor with the upstream refresh token that it got. */
async function signedInWithToken(upstream) {
  let token
  upstream.on('token', async (_request, usual) => {
    const answer = await usual()
    token = answer[1].refresh_token
    return answer
  })
  return Object.assign(await upstream.signedIn(), { token })
}

/** From now on each of the visitors' refreshes gets its own answer, and all others the usual one. */
const answerAlone = (upstream, answers: [any, any][]) =>
  upstream.on('token', ({ form }, usual) => answers.find(([{ token }]) => token === form.refresh_token)?.[1] ?? usual())

describe.each(['oidc', 'oauth'])('the word of an %s provider on a grant ends its session, and is no outage', (type) => {
  test.each<any[]>([
    ['token', 400, { error: 'interaction_required' }],
    ['token', 400, { error: 'invalid_request' }],
    ['token', 401, { error: 'login_required' }],
    ['token', 403, { error: 'access_denied' }],
    ['token', 404, 'Not found'],
    ['userinfo', 401, ''],
  ])('%s: %i %j', async (endpoint, status, body) => {
    const upstream = await standIns[type]()
    const visitor = await upstream.signedIn()
    upstream.on(endpoint, () => [status, body])
    expect([outcomeOf(await visitor.keepalive()), await lastErrorOf(upstream)]).toEqual(['401 refreshRefused', null])
  })
})

test.each<any[]>([
  [400, { error: 'invalid_client' }],
  [400, { error: 'unauthorized_client' }],
  [400, { error: 'temporarily_unavailable' }],
  [401, { error: 'access_denied' }],
  [408, ''],
])('%i %j is about our client, a rate or a timeout, and ends nothing', async (status, body) => {
  const upstream = await standIns.oidc()
  const visitor = await upstream.signedIn()
  upstream.on('token', () => [status, body])
  expect([outcomeOf(await visitor.keepalive()), !!(await lastErrorOf(upstream))]).toEqual([
    '503 providerUnreachable',
    true,
  ])
})

test('invalid_request ends a session also on an instance that has yet to learn how the provider takes its secret', async () => {
  const upstream = await standIns.oidc({ takes: ['basic'] })
  const visitor = await upstream.signedIn()
  await holdfast.changeProvider(upstream.id, { name: 'Made anew' })
  upstream.on('token', async ({ form }, usual) =>
    form.refresh_token && !form.client_secret ? [400, { error: 'invalid_request' }] : usual(),
  )
  expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
})

test('the background ends a session on such a word', async () => {
  const upstream = await standIns.oidc({}, {}, { backgroundRecheckSeconds: 1 })
  const visitor = await upstream.signedIn()
  upstream.on('token', () => [400, { error: 'interaction_required' }])
  await eventually(async () => outcomeOf(await visitor.me()) === '401 refreshRefused')
})

describe('a session that fails while the provider answers for others', () => {
  test('gets no tokens, and ends after the grace, while the provider counts as well', async () => {
    const upstream = await standIns.oidc({}, {}, { outageGraceSeconds: 1 })
    const odd = await signedInWithToken(upstream)
    const other = await upstream.signedIn()
    answerAlone(upstream, [[odd, [500, 'Oops']]])
    expect([outcomeOf(await odd.keepalive()), await lastErrorOf(upstream)]).toEqual(['503 providerUnreachable', null])
    await sleep(1100)
    expect([await odd.keepalive(), await other.keepalive()].map(outcomeOf)).toEqual(['401 refreshRefused', '204'])
  })

  test('does so in the background too, and a dozen of them keep no revocation waiting', async () => {
    const upstream = await standIns.oidc({}, {}, { backgroundRecheckSeconds: 0, outageGraceSeconds: 3600 })
    const odd: any[] = []
    while (odd.length < 12) {
      odd.push(await signedInWithToken(upstream))
    }
    const revoked = await signedInWithToken(upstream)
    const well = await upstream.signedIn()
    answerAlone(upstream, [
      ...odd.map((visitor): any => [visitor, [500, 'Oops']]),
      [revoked, [400, { error: 'invalid_grant' }]],
    ])
    await holdfast.changeProvider(upstream.id, { backgroundRecheckSeconds: 1 })
    await eventually(async () => (await revoked.me()).status === 401)
    expect(await statesOf(...odd)).toEqual(Array(12).fill('200'))

    await holdfast.changeProvider(upstream.id, { outageGraceSeconds: 1 })
    await eventually(async () => (await statesOf(...odd)).every((state) => state === '401 refreshRefused'))
    expect([await statesOf(well), await lastErrorOf(upstream)]).toEqual([['200'], null])
  })
})

test('the grace starts anew once the provider has been well, however often a sleeping laptop meets a failure', async () => {
  const upstream = await standIns.oidc({}, {}, { outageGraceSeconds: 1 })
  const laptop = await upstream.signedIn()
  const other = await upstream.signedIn()
  for (let round = 0; round < 3; round++) {
    upstream.on('token', () => [503, {}])
    expect(outcomeOf(await laptop.keepalive())).toBe('503 providerUnreachable')
    upstream.on('token')
    expect(outcomeOf(await other.keepalive())).toBe('204')
    await sleep(1100)
  }
  expect(outcomeOf(await laptop.keepalive())).toBe('204')
})

test('an outage for everyone ends nothing in the background, however many sessions there are', async () => {
  const upstream = await standIns.oidc({}, {}, { backgroundRecheckSeconds: 1, outageGraceSeconds: 0 })
  const visitors = [await upstream.signedIn(), await upstream.signedIn(), await upstream.signedIn()]
  upstream.on('token', () => [503, {}])
  const before = refreshes(upstream).length
  await eventually(() => refreshes(upstream).length >= before + 9)
  expect([await statesOf(...visitors), !!(await lastErrorOf(upstream))]).toEqual([Array(3).fill('200'), true])
})

test.each<any[]>([
  ['token', 429, () => '600'],
  ['userinfo', 503, () => new Date(Date.now() + 600_000).toUTCString()],
])(
  'Retry-After from %s with %i holds for all instances and the background, until it has passed',
  async (endpoint, status, value) => {
    const upstream = await standIns.oidc({}, {}, { backgroundRecheckSeconds: 1 })
    const second = await closing(holdfast.sibling())
    const visitor = await upstream.signedIn()
    const other = await upstream.signedIn()
    upstream.on(endpoint, () => [status, {}, { 'retry-after': value() }])
    await visitor.keepalive()
    upstream.on(endpoint)
    await sleep(1000)

    const asked = upstream.requests.length
    const answer = await second.visitor().post('/api/auth/keepalive', { refreshToken: await other.cookie('refresh') })
    await sleep(2500)
    expect([
      outcomeOf(answer),
      Math.round(answer.headers.get('retry-after') / 60),
      upstream.requests.length - asked,
    ]).toEqual(['503 providerUnreachable', 10, 0])
    await holdfast.sql('UPDATE auth_provider SET paused_until = now() WHERE id = $1', upstream.id)
    expect(outcomeOf(await visitor.keepalive())).toBe('204')
  },
)

test("a refusal's entry names the person as the provider does", async () => {
  const person = { sub: 'f3a9', preferred_username: 'nvale' }
  const withoutAddress = await standIns.oidc({ person })
  const foreign = await standIns.oidc({ person }, { requiredClaims: { hd: 'example.test' } })
  expect([(await withoutAddress.signIn()).error, (await foreign.signIn()).error]).toEqual([
    'emailMissing',
    'tenantRefused',
  ])
  expect(await holdfast.audit({ q: 'nvale' })).toMatchObject(Array(2).fill({ subject: 'nvale; f3a9' }))
})
