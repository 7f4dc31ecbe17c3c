import { describe, expect, test } from '@jest/globals'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Holdfast, outcomeOf, rolesOf } from '../harness/holdfast.js'
import { RelyingParty } from '../harness/relying-party.js'
import { scripted } from '../harness/scripted.js'
import { byEmail, eventType, POLL, PUSH, SignalTransmitter } from '../harness/signals.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { newKey } from '../stand-ins/scripted-provider.js'

const holdfast = during(() => Holdfast.shared())
const { oidc, saml } = scripted(holdfast)
const closing = closingAfterEach()
const stranger = newKey()

const now = () => Math.floor(Date.now() / 1000)
const statesOf = (...visitors) => Promise.all(visitors.map(async (visitor) => (await visitor.me()).status))
const errorOf = ({ status, body }) => `${status}${body?.err ? ` ${body.err}` : ''}`
const accountOf = async ({ id }) => (await holdfast.admin.get(`/api/users/${id}`)).body
const statusOf = async ({ id }) => (await holdfast.admin.get(`/api/providers/${id}/signals`)).body
const received = ({ id }) => holdfast.audit({ providerId: id, action: 'signal.received' })

/** A core provider with a transmitter, and someone who is signed in through it. */
async function setUp({ provider = {}, signals = (_transmitter) => ({}), fields = {} } = {}) {
  const upstream = await oidc({ inIdToken: { groups: ['Staff'] } }, {}, provider)
  const transmitter = await closing(SignalTransmitter.start(holdfast, fields))
  await transmitter.attach(upstream.id, signals(transmitter))
  const visitor = await upstream.signedIn()
  const subject = { format: 'iss_sub', iss: upstream.url, sub: upstream.person.sub }
  return { upstream, transmitter, visitor, subject, user: visitor.user }
}

describe('a pushed event', () => {
  test('ends the sessions of the person it names, however the subject is written', async () => {
    const { upstream, transmitter, subject, user } = await setUp()
    const { person } = upstream
    upstream.person = { sub: unique('sub'), email: `${unique('bob')}@example.test` }
    const bystander = await upstream.signedIn()
    upstream.person = person

    const inside = (subject) => [undefined, { fields: { subject, event_timestamp: Date.now() } }]
    const spellings = [
      () => [subject],
      () => [{ ...subject, iss: transmitter.url }],
      () => [byEmail(person.email.toUpperCase())],
      () => [{ format: 'aliases', identifiers: [{ format: 'phone_number' }, subject] }],
      () => [{ format: 'complex', user: subject, session: { format: 'opaque', id: 'ALL' } }],
      () => inside({ user: byEmail(person.email), tenant: { format: 'opaque', id: 'tenant' } }),
      () => inside({ subject_type: 'iss-sub', iss: `${upstream.url}/`, sub: person.sub }),
    ]
    for (const spelling of spellings) {
      const visitor = await upstream.signedIn()
      const answer = await transmitter.push('session-revoked', ...spelling())
      expect([answer.status, answer.text, ...(await statesOf(visitor, bystander))]).toEqual([202, '', 401, 200])
    }
    expect((await received(upstream)).map(({ userId }) => userId)).toEqual(spellings.map(() => user.id))
    expect(await statusOf(upstream)).toMatchObject({
      pushUrl: transmitter.pushUrl,
      lastEvent: { type: 'session-revoked' },
    })
  })

  test('counts for a SAML provider too, and the loss of access is traced to it', async () => {
    const { id, signedIn } = await saml()
    const transmitter = await (await closing(SignalTransmitter.start(holdfast))).attach(id)
    const visitor = await signedIn()
    await (await closing(RelyingParty.start(holdfast))).enter(visitor)
    await transmitter.push('account-disabled', byEmail(visitor.user.email))
    expect(await statesOf(visitor)).toEqual([401])
    const lost = await eventually(
      async () => (await holdfast.audit({ userId: visitor.user.id, action: 'app.access-lost' }))[0],
    )
    expect(lost.details.origin).toMatchObject({ action: 'signal.received', providerId: id })
  })

  test('that names one session ends only that one', async () => {
    const { upstream, transmitter, visitor: laptop, subject } = await setUp()
    const phone = await upstream.signedIn()
    const session = { format: 'opaque', id: upstream.sid }
    const tablet = await upstream.signedIn()
    await transmitter.push('session-revoked', { format: 'complex', user: subject, session })
    expect(await statesOf(laptop, phone, tablet)).toEqual([200, 401, 200])
    await transmitter.push('session-revoked', { format: 'opaque', id: upstream.sid })
    expect(await statesOf(laptop, tablet)).toEqual([200, 401])
  })

  test("is verified by a risc-configuration too, and for an audience of the admin's choice", async () => {
    const signals = () => ({ audience: 'our-client' })
    const { transmitter, visitor, subject } = await setUp({ signals, fields: { wellKnown: 'risc-configuration' } })
    expect(errorOf(await transmitter.push('sessions-revoked', subject))).toBe('400 invalid_audience')
    await transmitter.push('sessions-revoked', subject, { claims: { aud: ['another', 'our-client'] } })
    expect(await statesOf(visitor)).toEqual([401])
  })

  test('is refused, and changes nothing, if anything about it is wrong', async () => {
    const { upstream, transmitter, visitor, subject } = await setUp()
    const faults: [string, object][] = [
      ['invalid_key', { key: stranger.key }],
      ['invalid_key', { header: { alg: 'HS256' }, key: Buffer.from(upstream.clientSecret) }],
      ['invalid_request', { header: { typ: 'JWT' } }],
      ['invalid_request', { header: { typ: undefined } }],
      ['invalid_issuer', { claims: { iss: upstream.url } }],
      ['invalid_audience', { claims: { aud: upstream.clientId } }],
      ['invalid_audience', { claims: { aud: undefined } }],
      ['invalid_request', { claims: { iat: undefined } }],
      ['invalid_request', { claims: { iat: now() + 600 } }],
      ['invalid_request', { claims: { iat: now() - 310 } }],
      ['invalid_request', { claims: { exp: now() - 600 } }],
      ['invalid_request', { claims: { jti: undefined } }],
      ['invalid_request', { claims: { nonce: 'n' } }],
      ['invalid_request', { claims: { events: {} } }],
      ['invalid_request', { claims: { events: { [eventType('account-disabled')]: 'yes' } } }],
      ['invalid_request', { claims: { sub_id: undefined } }],
      ['invalid_request', { claims: { sub_id: byEmail('a\0@example.test') } }],
    ]
    for (const [err, fault] of faults) {
      const { status, body } = await transmitter.push('account-disabled', subject, fault)
      expect([fault, status, body]).toEqual([fault, 400, { err, description: expect.any(String) }])
    }
    const payload = (await transmitter.sign('account-disabled', subject)).split('.')[1]
    const unsigned = `${Buffer.from('{"alg":"none","typ":"secevent+jwt"}').toString('base64url')}.${payload}.`
    for (const token of [unsigned, 'not a token', '']) {
      expect((await transmitter.deliver(token)).status).toBe(400)
    }

    expect(await statesOf(visitor)).toEqual([200])
    expect(await received(upstream)).toEqual([])
    expect(await holdfast.audit({ providerId: upstream.id, action: 'signal.refused' })).toHaveLength(faults.length + 3)
    expect((await statusOf(upstream)).lastError.message).toContain('no subject')
  })

  test('counts once, also when it comes several times at once', async () => {
    const { upstream, transmitter, subject, user } = await setUp()
    const token = await transmitter.sign('account-disabled', subject)
    const answers = await Promise.all([1, 2, 3, 4].map(() => transmitter.deliver(token)))
    expect(answers.map(errorOf)).toEqual(['202', '202', '202', '202'])
    await holdfast.admin.patch(`/api/users/${user.id}`, { disabled: false })
    await transmitter.deliver(token)
    expect((await accountOf(user)).disabled).toBe(false)
    expect(await received(upstream)).toHaveLength(1)
  })

  test('that is late spares later sessions, and undoes no newer event', async () => {
    const { transmitter, visitor, subject, user } = await setUp()
    await transmitter.push('session-revoked', subject, { claims: { iat: now() - 5 } })
    await transmitter.push('session-revoked', subject, { fields: { event_timestamp: now() - 5 } })
    await holdfast.changeProvider(transmitter.providerId, { signals: { maxAgeSeconds: 3600 } })
    expect((await transmitter.push('account-disabled', subject, { claims: { iat: now() - 600 } })).status).toBe(202)
    expect(await statesOf(visitor)).toEqual([200])

    await transmitter.push('account-disabled', subject)
    await transmitter.push('account-enabled', subject, { claims: { iat: now() - 5 } })
    expect((await accountOf(user)).disabled).toBe(true)
    await transmitter.push('account-enabled', subject)
    await transmitter.push('account-disabled', subject, { claims: { iat: now() - 5 } })
    expect((await accountOf(user)).disabled).toBe(false)
  })

  test("reaches nobody but its provider's people", async () => {
    const ours = await setUp()
    const theirs = await setUp()
    const local = await holdfast.signedIn('local', await holdfast.addUser())
    const subjects = [
      byEmail(theirs.user.email),
      byEmail(local.user.email),
      theirs.subject,
      { ...theirs.subject, iss: ours.upstream.url },
      { ...ours.subject, iss: theirs.upstream.url },
      { ...ours.subject, sub: local.user.id },
    ]
    for (const subject of subjects) {
      expect((await ours.transmitter.push('account-disabled', subject)).status).toBe(202)
    }
    await ours.transmitter.push('session-revoked', { format: 'opaque', id: theirs.upstream.sid })
    const token = await ours.transmitter.sign('account-disabled', theirs.subject)
    expect(errorOf(await theirs.transmitter.deliver(token))).toBe('400 invalid_issuer')
    expect(await statesOf(ours.visitor, theirs.visitor, local)).toEqual([200, 200, 200])
  })

  test('has no say while its provider is disabled or has no transmitter', async () => {
    const { upstream, transmitter, subject, user } = await setUp()
    for (const patch of [{ enabled: false }, { enabled: true, signals: null }]) {
      await holdfast.changeProvider(upstream.id, patch)
      expect(errorOf(await transmitter.push('account-disabled', subject))).toBe('400 access_denied')
    }
    expect((await accountOf(user)).disabled).toBe(false)
  })

  test('is to be sent again if the keys cannot be fetched, or may not be', async () => {
    const { upstream, transmitter, subject } = await setUp()
    await holdfast.changeProvider(upstream.id, { allowPrivateNetwork: false })
    const token = await transmitter.sign('account-disabled', subject)
    expect(outcomeOf(await transmitter.deliver(token))).toBe('503 unavailable')
    expect(transmitter.requests).toEqual([])
    expect((await statusOf(upstream)).lastError.message).toContain('cannot be reached')

    await holdfast.changeProvider(upstream.id, { allowPrivateNetwork: true })
    expect((await transmitter.deliver(token)).status).toBe(202)
    expect(await received(upstream)).toHaveLength(1)
  })

  test('of another type is recorded, and changes nothing', async () => {
    const { upstream, transmitter, visitor, subject, user } = await setUp()
    await transmitter.push('credential-change', subject)
    expect(await statesOf(visitor)).toEqual([200])
    expect(await received(upstream)).toMatchObject([{ userId: user.id }])
  })
})

describe('account-disabled', () => {
  test.each([true, false])(
    'disables an account that the provider made (core: %s), until account-enabled',
    async (coreIdProvider) => {
      const { upstream, transmitter, visitor, subject, user } = await setUp({ provider: { coreIdProvider } })
      await transmitter.push('account-disabled', subject)
      expect(await accountOf(user)).toMatchObject({ disabled: true, disabledBy: upstream.id })
      expect(await statesOf(visitor)).toEqual([401])
      expect((await upstream.signIn()).error).toBe('accountDisabled')

      await transmitter.push('account-enabled', subject)
      const account = await accountOf(user)
      expect([account.disabled, rolesOf(account)]).toEqual([false, ['user']])
      expect((await upstream.signIn()).user.id).toBe(user.id)
    },
  )

  test('closes only its own way into an account that does not answer to the provider', async () => {
    const { upstream, transmitter } = await setUp({ provider: { coreIdProvider: false } })
    const user = await holdfast.addUser()
    upstream.person = { sub: unique('sub'), email: user.email, email_verified: true }
    const byPassword = await holdfast.signedIn('local', user)
    for (const name of ['session-revoked', 'account-disabled']) {
      const byProvider = await upstream.signedIn()
      await transmitter.push(name, byEmail(user.email))
      expect(await statesOf(byPassword, byProvider)).toEqual([200, 401])
    }
    expect((await upstream.signIn()).error).toBe('accountDisabled')
  })

  test('spares the last local superadmin', async () => {
    const { upstream, transmitter } = await setUp({ provider: { coreIdProvider: false } })
    const admin = (await holdfast.admin.me()).body
    const link =
      "INSERT INTO user_provider_mapping (provider_id, external_id, user_id, governs) VALUES ($1, 'root', $2, true)"
    await holdfast.sql(link, upstream.id, admin.id)
    await transmitter.push('account-disabled', byEmail(admin.email))
    expect((await accountOf(admin)).disabled).toBe(false)
    expect(await received(upstream)).toMatchObject([{ userId: admin.id }])
    await holdfast.admin.delete(`/api/providers/${upstream.id}`)
  })

  test("is all that account-enabled takes back, and not an admin's ban", async () => {
    const { transmitter, subject, user } = await setUp()
    await holdfast.admin.patch(`/api/users/${user.id}`, { disabled: true })
    for (const name of ['account-enabled', 'account-disabled', 'account-enabled']) {
      await transmitter.push(name, subject)
      expect(await accountOf(user)).toMatchObject({ disabled: true, disabledBy: null })
    }
  })
})

describe('with credentials', () => {
  const polling = ({ credentials }) => ({ ...credentials, delivery: 'poll', pollSeconds: 1 })
  const verified = (upstream) => eventually(async () => (await statusOf(upstream)).verifiedAt)

  test('Holdfast creates and verifies a stream, and moves it from push to poll', async () => {
    const { upstream, transmitter, visitor, subject } = await setUp({ signals: ({ credentials }) => credentials })
    await verified(upstream)
    const [stream] = transmitter.streams
    expect(stream.delivery).toEqual({ method: PUSH, endpoint_url: transmitter.pushUrl })
    expect(stream.events_requested).toContain(eventType('account-disabled'))
    const forged = { fields: { state: 'another' }, claims: { aud: stream.aud } }
    expect(errorOf(await transmitter.push('verification', undefined, forged))).toBe('400 invalid_state')

    await holdfast.changeProvider(upstream.id, { signals: { delivery: 'poll', pollSeconds: 1 } })
    await eventually(() => transmitter.streams[0].delivery.method === POLL)
    expect(transmitter.streams[0].stream_id).toBe(stream.stream_id)

    const statesAtAck: number[] = []
    const bad = await transmitter.enqueue('account-disabled', subject, { key: stranger.key })
    const good = await transmitter.enqueue('session-revoked', subject)
    transmitter.intercept = async ({ body }) => {
      if (body.ack?.includes(good)) {
        statesAtAck.push(...(await statesOf(visitor)))
      }
    }
    await eventually(() => transmitter.waiting.size === 0)
    expect(statesAtAck).toEqual([401])
    expect(transmitter.errors).toEqual({ [bad]: { err: 'invalid_key', description: expect.any(String) } })
    await holdfast.changeProvider(upstream.id, { signals: null })
  })

  test('one instance polls at a time, and none during a Retry-After', async () => {
    await closing(holdfast.sibling())
    let polls = 0
    const intercept = async ({ route }) => {
      if (route !== 'POST /poll') {
        return undefined
      }
      polls++
      await sleep(1500)
      return [429, '', { 'retry-after': '600' }]
    }
    const { upstream } = await setUp({ signals: polling, fields: { intercept } })
    await eventually(async () => (await statusOf(upstream)).lastError?.message.includes('pause of 600 s'))
    await sleep(2200)
    expect(polls).toBe(1)
  })

  test('a wrong secret, and a stream that is paused there, show as the last error', async () => {
    const signals = ({ credentials }) => ({ ...credentials, clientSecret: 'wrong' })
    const { upstream, transmitter } = await setUp({ signals, fields: { status: 'paused' } })
    const failsWith = (text) => eventually(async () => (await statusOf(upstream)).lastError?.message.includes(text))
    await failsWith('invalid_client')
    await holdfast.changeProvider(upstream.id, { signals: transmitter.credentials })
    await failsWith('The stream is paused')
    expect((await statusOf(upstream)).verifiedAt).toBeNull()
    await holdfast.changeProvider(upstream.id, { signals: null })
  })
})

describe('the settings', () => {
  const clientSecret = unique('the-signals-secret-')
  const disabledProvider = (signals) => oidc({}, {}, { enabled: false, signals })

  test('never show a secret, and survive an export and an apply', async () => {
    const { id, url } = await disabledProvider({
      issuer: 'http://127.0.0.1:1',
      clientId: 'c',
      clientSecret: `old ${clientSecret}`,
    })
    const signals = { issuer: url, clientId: 'c' }
    const view = await holdfast.changeProvider(id, { signals: { ...signals, clientSecret } })
    expect([view.signals, view.secretsSet]).toEqual([signals, ['clientSecret', 'signals.clientSecret']])

    const versions = await holdfast.admin.get(`/api/providers/${id}/versions`)
    const { printed, json } = await holdfast.command(['export', '--json'])
    expect(versions.body.items[0].changes).toContainEqual({
      field: 'signals.clientSecret',
      secret: true,
      from: null,
      to: null,
    })
    expect(versions.text + printed + (await holdfast.dump())).not.toContain(clientSecret)

    const file = join(holdfast.dir, 'signals.json')
    const exported = json.providers.find((provider) => provider.id === id)
    writeFileSync(
      file,
      JSON.stringify({ providers: [{ ...exported, signals: { ...exported.signals, scope: 'ssf' } }] }),
    )
    expect((await holdfast.command(['apply', '-f', file])).status).toBe(0)
    const applied = (await holdfast.admin.get(`/api/providers/${id}`)).body
    expect([applied.signals, applied.secretsSet]).toEqual([{ ...signals, scope: 'ssf' }, view.secretsSet])
  })

  test('are refused with the field that is wrong', async () => {
    const { id, url } = await disabledProvider({ issuer: 'http://127.0.0.1:1', clientId: 'c', clientSecret })
    const faults: [string, object][] = [
      ['signals.issuer', { issuer: 'nowhere' }],
      ['signals.issuer', { issuer: 'http://idp.example.test', clientSecret }],
      ['signals.clientSecret', { issuer: url }],
      ['signals.clientSecret', { tokenUrl: url }],
      ['signals.clientSecret', { clientSecret: null }],
      ['signals.delivery', { clientId: null, delivery: 'poll' }],
    ]
    for (const [path, signals] of faults) {
      expect((await holdfast.admin.patch(`/api/providers/${id}`, { signals })).body.errors).toMatchObject([{ path }])
    }
  })

  test("do not let an organization's admin reach the private network, or poll often", async () => {
    const site = await holdfast.addSite()
    const { id, url } = await oidc({}, {}, { site: site.id, coreIdProvider: false })
    const user = await holdfast.addUser()
    await holdfast.create('organizations/acme/members', { userId: user.id, role: 'admin' })
    const admin = await holdfast.signedIn('local', user)
    expect(outcomeOf(await admin.patch(`/api/providers/${id}`, { name: 'Ours' }))).toBe('200')
    expect(outcomeOf(await admin.patch(`/api/providers/${id}`, { signals: { issuer: url } }))).toBe('403 forbidden')
    const closed = { enabled: false, allowPrivateNetwork: false }
    const pollingEvery = (pollSeconds) =>
      admin.patch(`/api/providers/${id}`, { ...closed, signals: { issuer: url, pollSeconds } })
    expect([await pollingEvery(1), await pollingEvery(10)].map(outcomeOf)).toEqual(['403 forbidden', '200'])
  })
})
