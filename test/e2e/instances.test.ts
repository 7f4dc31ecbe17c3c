import { describe, expect, test } from '@jest/globals'
import { Holdfast, outcomeOf, rolesOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { childrenOf, eventually, listens } from '../peers/processes.js'
import { Firewall } from '../stand-ins/firewall.js'
import { base64 } from '../stand-ins/scripted-idp.js'

// That a sign-in, a throttle and a keepalive span two instances is in the suites of those names.

const TOKEN = 'the-token-of-the-monitor'

const holdfast = during(() => Holdfast.shared())
const closing = closingAfterEach()
const standIns = scripted(holdfast)
const metricsOf = async (service) =>
  (await service.visitor({ authorization: `Bearer ${TOKEN}`, connection: 'close' }).get('/metrics')).text

describe('a second instance', () => {
  const firewall = during(() => Firewall.start(Number(new URL(holdfast.databaseUrl).port)))
  const second = during(async () => {
    await holdfast.sql("INSERT INTO auth_replay SELECT n, now() - interval '1 s' FROM generate_series(1, 2500) n")
    return holdfast.sibling({
      DATABASE_URL: holdfast.databaseUrl.replace(/:\d+\//, `:${firewall.port}/`),
      HOLDFAST_SIGN_IN_QUEUE: '2',
      HOLDFAST_METRICS_TOKEN: TOKEN,
    })
  })
  const hears = (count) => eventually(async () => (await metricsOf(second)).includes(`holdfast_caches_in_use ${count}`))

  /** A member of Acme, whom the second instance has cached. */
  async function cached() {
    const person = await holdfast.addUser()
    await holdfast.create('organizations/acme/members', { userId: person.id, role: 'admin' })
    const visitor = await holdfast.signedIn('local', person)
    const there = second.visitor({ authorization: `Bearer ${await visitor.cookie('access')}` })
    const check = async () =>
      [await there.me(), await there.get('/api/auth/verify?organization=acme&role=admin')].map(outcomeOf)
    await hears(1)
    expect([await check(), await check()]).toEqual(Array(2).fill(['200', '200']))
    return { id: person.id, visitor, there, check }
  }

  // A sweep that fails, or loses rows to the other instance, leaves the rest to its next round, a minute later.
  test('sweeps what has expired', async () => {
    const isSwept = async () => (await holdfast.sql('SELECT FROM auth_replay WHERE expires_at < now()')).length === 0
    expect(await eventually(isSwept, 'the sweep', 90)).toBe(true)
  }, 120_000)

  test('answers a check from its cache, without reading a table, and as the ordinary route does', async () => {
    const { there } = await cached()
    const shown = ({ text, headers }) => [
      text,
      [...headers].filter(([name]) => !['date', 'x-request-id'].includes(name)),
    ]
    for (const path of ['/api/auth/me', '/api/auth/verify']) {
      expect(shown(await there.get(path))).toEqual(
        shown(await there.request('GET', path, { headers: { origin: holdfast.url } })),
      )
    }
    const locked = holdfast.sql('LOCK auth_session, user_account; SELECT pg_sleep(30)').catch(() => 'cancelled')
    const sleeping = "FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    await eventually(async () => (await holdfast.sql(`SELECT ${sleeping}`)).length)
    expect(outcomeOf(await there.me())).toBe('200')
    await holdfast.sql(`SELECT pg_cancel_backend(pid) ${sleeping}`)
    expect(await locked).toBe('cancelled')
  })

  test.each<any[]>([
    ['a logout', ({ visitor }) => visitor.post('/api/auth/logout'), ['401 loggedOut', '401 loggedOut']],
    [
      'a disabled account',
      ({ id }) => holdfast.admin.patch(`/api/users/${id}`, { disabled: true }),
      Array(2).fill('401 sessionEnded'),
    ],
    ['a deleted account', ({ id }) => holdfast.admin.delete(`/api/users/${id}`), Array(2).fill('401 sessionEnded')],
    [
      'a lost role',
      ({ id }) => holdfast.admin.patch(`/api/organizations/acme/members/${id}`, { role: 'user' }),
      ['200', '403 forbidden'],
    ],
    [
      'a change by SQL',
      ({ id }) => holdfast.sql('DELETE FROM auth_session WHERE user_id = $1', id),
      Array(2).fill('401 unauthenticated'),
    ],
  ])('follows %s at the very next check', async (_what, change, outcomes) => {
    const session = await cached()
    await change(session)
    expect(await session.check()).toEqual(outcomes)
  })

  test('takes no cached token on a site with other accounts, or past its idle timeout', async () => {
    const { there, id } = await cached()
    const { host } = await holdfast.addSite()
    const elsewhere = there.at(second.url.replace('localhost', host))
    await there.me()
    for (const path of ['me', 'me', 'verify']) {
      expect((await elsewhere.get(`/api/auth/${path}`)).status).toBe(401)
    }
    await holdfast.sql("UPDATE auth_session SET idle_expires_at = now() + interval '1 s' WHERE user_id = $1", id)
    await eventually(async () => outcomeOf(await there.me()) === '401 sessionExpired')
  })

  test('follows a provider, a site, and a membership that was taken behind its back', async () => {
    const upstream = await standIns.oidc({ inIdToken: { groups: ['Leads'] } })
    const there = (await upstream.signedIn()).at(second.url)
    const roles = async () => (await there.keepalive(), rolesOf((await there.me()).body))
    const seen = [await roles(), await roles()]
    await holdfast.sql('DELETE FROM membership WHERE provider_id = $1', upstream.id)
    seen.push(await roles(), await roles())
    await holdfast.changeProvider(upstream.id, { memberRole: { maxRole: 'user' } })
    expect([...seen, await roles()].join()).toBe('admin,admin,admin,admin,user')

    const onHost = there.at(second.url.replace('localhost', 'late.localhost'))
    const offered = async () => (await onHost.get('/api/auth/providers/enabled')).body.items.length
    const before = await offered()
    await holdfast.addSite({ host: 'late.localhost' })
    await holdfast.changeProvider(upstream.id, { enabled: false })
    expect([before, await offered(), outcomeOf(await there.keepalive())]).toEqual([2, 1, '401 noProvider'])
  })

  test('refuses a SAML assertion that the first has taken', async () => {
    const idp = await standIns.saml({}, { allowIdpInitiated: true })
    const { callbackUrl: recipient, metadataUrl: audience } = idp.provider
    const form = { SAMLResponse: base64(await idp.response({ recipient, audience })) }
    const post = (service) => service.visitor().finish({ url: recipient.replace(holdfast.url, service.url), form })
    expect([(await post(holdfast)).user.email, await holdfast.reasonOf(await post(second))]).toEqual([
      idp.person.email,
      expect.stringMatching(/used before/),
    ])
  })

  test.each<any[]>([
    [
      'cut',
      () =>
        holdfast.sql(
          "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'holdfast changes'",
        ),
    ],
    ['silent', () => firewall.swallow('holdfast changes')],
  ])('trusts no cache while its notification connection is %s, nor afterwards what it had', async (_how, lose) => {
    const during = await cached()
    const after = await cached()
    await lose()
    await holdfast.sql("UPDATE auth_session SET ended_at = now(), end_reason = 'loggedOut' WHERE user_id = ANY($1)", [
      during.id,
      after.id,
    ])
    expect(await during.check()).toEqual(Array(2).fill('401 loggedOut'))
    await hears(1)
    expect(await after.check()).toEqual(Array(2).fill('401 loggedOut'))
  })

  test("turns away the sign-in that is one past its queue, and not another provider's", async () => {
    const upstream = await standIns.oidc()
    const other = await standIns.oidc()
    const comeBack = async ({ id }) => {
      const visitor = holdfast.visitor()
      const { url } = await visitor.answerFrom(id)
      return () => visitor.get(url.replace(holdfast.url, second.url))
    }
    let release
    const held = new Promise((resolve) => (release = resolve))
    upstream.on('token', (_request, usual) => held.then(usual))
    const waiting = [(await comeBack(upstream))(), (await comeBack(upstream))()]
    const third = await comeBack(upstream)
    await eventually(() => upstream.seen('token').length === 2)
    const meanwhile = [await third(), await (await comeBack(other))()]
    release()
    expect(
      [...meanwhile, ...(await Promise.all(waiting)), await third()].map(
        (answer) => answer.headers.get('location') ?? outcomeOf(answer),
      ),
    ).toEqual(['503 unavailable', '/', '/', '/', '/'])

    const guesses = Array.from({ length: 8 }, (_, n) =>
      second.visitor().post('/api/auth/password', { email: `${n}@example.test`, password: 'x' }),
    )
    expect(new Set((await Promise.all(guesses)).map(outcomeOf))).toEqual(
      new Set(['400 badCredentials', '503 unavailable']),
    )
  })

  test('logs a request with its id, and without its query', async () => {
    const { headers } = await second.visitor({ 'x-request-id': 'from-the-proxy' }).get('/login?token=hunter2')
    const line = await eventually(() => second.child.output.split('\n').find((line) => line.includes('from-the-proxy')))
    expect([headers.get('x-request-id'), JSON.parse(line), line.includes('hunter2')]).toMatchObject([
      'from-the-proxy',
      { route: '/login', status: 200 },
      false,
    ])
  })
})

test('workers share a port, add up their metrics, are replaced, and drain at a stop', async () => {
  const service = await closing(
    holdfast.sibling({ HOLDFAST_WORKERS: '2', HOLDFAST_METRICS_TOKEN: TOKEN, HOLDFAST_LOG_FORMAT: 'text' }),
  )
  const { pid } = service.child.process
  const workers = () => childrenOf(pid)
  const upstream = await standIns.oidc()
  const idp = await standIns.saml()
  await idp.signedIn()
  const there = Object.assign((await upstream.signedIn()).at(service.url), { headers: { connection: 'close' } })
  for (let count = 0; count < 6; count++) {
    await there.keepalive()
  }
  await service.visitor().signInWith({ email: 'nobody@example.test', password: 'wrong' })
  const metrics = await metricsOf(service)
  for (const line of [
    'holdfast_caches_in_use 2',
    'holdfast_keepalives_total{outcome="renewed"} 6',
    'holdfast_sign_ins_total{provider="",outcome="badCredentials"} 1',
    `holdfast_provider_request_seconds_count{provider="${upstream.id}",operation="recheck"} 6`,
    `holdfast_provider_up{provider="${upstream.id}",type="oidc"} 1`,
    `holdfast_certificate_expiry_timestamp_seconds{provider="${idp.id}"`,
  ]) {
    expect(metrics).toContain(line)
  }
  expect(outcomeOf(await service.visitor({ authorization: `Bearer ${TOKEN}x` }).get('/metrics'))).toBe(
    '401 unauthenticated',
  )

  const [victim] = workers()
  process.kill(victim, 'SIGKILL')
  await eventually(() => workers().length === 2 && !workers().includes(victim))
  expect(service.child.output).toMatch(/^\[[\d:]+\] ERROR: A worker has ended/m)

  let release
  const held = new Promise((resolve) => (release = resolve))
  const asked = upstream.on('token', (_request, usual) => held.then(usual)).seen('token').length
  const answer = there.keepalive()
  await eventually(() => upstream.seen('token').length > asked)
  const stopped = service.child.stop()
  await eventually(async () => !(await listens(Number(service.env.HOLDFAST_PORT))))
  release()
  expect([outcomeOf(await answer), await stopped]).toEqual(['204', 0])
}, 120_000)
