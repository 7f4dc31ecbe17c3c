import { describe, expect, test } from '@jest/globals'
import * as client from 'openid-client'
import { withApps } from '../harness/apps.js'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { accessAdmin } from '../harness/provisioning.js'
import { eventType, POLL, PUSH, SignalReceiver, WITH_SIGNALS } from '../harness/signals.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { enrolTotp } from '../harness/totp.js'
import { unique } from '../peers/people.js'
import { eventually, freePort } from '../peers/processes.js'

const holdfast = during(() => Holdfast.shared())
const { newApp, local, change } = withApps(holdfast)
const closing = closingAfterEach()

const POLLED = { delivery: { method: POLL } }
const edit = async ({ user }, patch) =>
  expect((await holdfast.admin.patch(`/api/users/${user.id}`, patch)).status).toBe(200)
const setPassword = async ({ id }) =>
  expect((await holdfast.admin.post(`/api/auth/${id}/password`, { password: 'Another password 2' })).status).toBe(204)
const join = ({ user }, organization, role) =>
  holdfast.create(`organizations/${organization}/members`, { userId: user.id, role })
const overviewOf = async ({ app }) => (await holdfast.admin.get(`/api/apps/${app.id}/signal-streams`)).body.items
const namesOf = (events) => events.map(({ name }) => name)
const heard = (receiver, name, count = 1) => eventually(() => receiver.named(name)[count - 1])
const waitsFor = (party, count) => eventually(async () => (await overviewOf(party))[0].waiting === count)

/** Afterwards, every change to a person that came before has been turned into events. */
const followed = () => eventually(async () => (await holdfast.sql('SELECT FROM person_change')).length === 0)

async function appWithStream(settings = {}, stream: any = {}) {
  const party = await newApp({ ...WITH_SIGNALS, ...settings })
  const receiver = await closing(SignalReceiver.start(holdfast, party.app, stream))
  return { party, receiver, reference: { stream_id: receiver.stream?.stream_id } }
}

async function entered(party) {
  const visitor = await local()
  await party.enter(visitor)
  return visitor
}

describe('the metadata', () => {
  test('has what the interoperability profile asks for', async () => {
    expect((await holdfast.visitor().get('/.well-known/ssf-configuration')).body).toEqual({
      spec_version: '1_0',
      issuer: holdfast.url,
      jwks_uri: `${holdfast.url}/oidc/jwks`,
      delivery_methods_supported: [PUSH, POLL],
      configuration_endpoint: `${holdfast.url}/ssf/stream`,
      status_endpoint: `${holdfast.url}/ssf/status`,
      verification_endpoint: `${holdfast.url}/ssf/verify`,
      authorization_schemes: [{ spec_urn: 'urn:ietf:rfc:6749' }],
      default_subjects: 'ALL',
    })
  })

  test("is before and after the public URL's path", async () => {
    const port = await freePort()
    const issuer = `http://localhost:${port}/id/sso`
    const visitor = (
      await closing(holdfast.sibling({ HOLDFAST_PORT: String(port), HOLDFAST_PUBLIC_URL: issuer }))
    ).visitor()
    for (const path of ['/.well-known/ssf-configuration/id/sso', '/id/sso/.well-known/ssf-configuration']) {
      expect((await visitor.get(path)).body.issuer).toBe(issuer)
    }
    expect((await visitor.get('/.well-known/ssf-configuration/other')).status).toBe(404)
  })
})

describe('a stream', () => {
  test.each(['opaque', 'jwt'])(
    'is created, read, changed, verified and deleted by its app, with a token that is %s',
    async (accessTokenFormat) => {
      const asked = [eventType('session-revoked'), 'urn:example:unknown']
      const { party, receiver, reference } = await appWithStream(
        { accessTokenFormat, signingAlgorithm: 'ES256' },
        { events_requested: asked },
      )
      const { stream } = receiver
      expect(stream).toMatchObject({
        iss: holdfast.url,
        aud: party.app.id,
        events_requested: asked,
        events_delivered: [asked[0]],
      })
      expect(stream.delivery).toEqual({ method: PUSH, endpoint_url: `${receiver.url}/events` })
      expect((await receiver.call('GET', 'configuration')).body).toEqual([stream])
      expect(await holdfast.dump()).not.toContain(receiver.authorization)
      expect((await receiver.create()).status).toBe(409)

      const changed = { ...stream, description: 'Wiki' }
      expect((await receiver.call('PATCH', 'configuration', changed)).body).toEqual(changed)
      expect((await receiver.call('POST', 'verification', { ...reference, state: 'ours' })).status).toBe(204)
      expect((await receiver.call('POST', 'verification', reference)).status).toBe(429)
      const { fields, subject } = await heard(receiver, 'verification')
      expect([fields, subject]).toEqual([{ state: 'ours' }, { format: 'opaque', id: stream.stream_id }])

      const replaced = (await receiver.call('PUT', 'configuration', reference)).body
      expect([replaced.description, replaced.delivery.method]).toEqual([undefined, POLL])
      expect((await receiver.call('DELETE', 'configuration', reference)).status).toBe(204)
      expect((await receiver.call('GET', 'configuration', reference)).status).toBe(404)
      expect(await holdfast.audit({ appId: party.app.id, action: 'signal.stream-changed' })).toHaveLength(4)
    },
  )

  test("is closed to all but its own app's token, with the scope", async () => {
    const { party, receiver, reference } = await appWithStream({}, POLLED)
    const other = (await appWithStream({}, false)).receiver
    const plain = (await appWithStream({ scopes: [] }, false)).receiver
    const forApi = (await appWithStream({ audience: ['https://api.example.test'] }, false)).receiver
    const ofUser = (await party.enter(await local(), { scope: 'openid ssf.manage ssf.read' })).access_token
    const DPoP = client.getDPoPHandle(party.config, await client.randomDPoPKeyPair())
    const bound = (await client.clientCredentialsGrant(party.config, {}, { DPoP })).access_token
    const calls = [
      ['GET', 'configuration'],
      ['GET', 'status'],
      ['POST', receiver.stream.delivery.endpoint_url],
      ['PATCH', 'configuration'],
      ['PUT', 'configuration'],
      ['POST', 'status'],
      ['POST', 'verification'],
      ['DELETE', 'configuration'],
    ]
    const fields = { ...reference, status: 'paused', returnImmediately: true }
    const statusesWith = (token) =>
      Promise.all(
        calls.map(async ([method, endpoint]) => (await receiver.call(method, endpoint, fields, token)).status),
      )
    const always = (status) => calls.map(() => status)

    for (const token of ['nonsense', ofUser, bound, await holdfast.admin.cookie('access'), await forApi.token()]) {
      expect(await statusesWith(token)).toEqual(always(401))
    }
    expect(await statusesWith(await plain.token(''))).toEqual(always(403))
    expect(await statusesWith(await other.token())).toEqual(always(404))
    expect((await other.call('GET', 'configuration')).body).toEqual([])
    expect(await statusesWith(await receiver.token('ssf.read'))).toEqual([200, 200, 200, 403, 403, 403, 403, 403])

    const token = await receiver.token()
    await change(party, { scopes: [] })
    expect(await statusesWith(token)).toEqual(always(403))
    await change(party, { ...WITH_SIGNALS, enabled: false })
    expect(await statusesWith(token)).toEqual(always(401))
  })

  test('refuses bad input, and names the field', async () => {
    const { receiver, reference } = await appWithStream()
    const push = (fields) => ({ delivery: { method: PUSH, endpoint_url: receiver.url, ...fields } })
    const faults: [string, object][] = [
      ['delivery.method', { delivery: { method: 'pigeon' } }],
      ['delivery.endpoint_url', push({ endpoint_url: 'ftp://app.example.test' })],
      ['delivery.endpoint_url', push({ endpoint_url: 'http://app.example.test/events' })],
      ['delivery.authorization_header', push({ authorization_header: 'a\r\nb: c' })],
      ['aud', { aud: 'another' }],
      ['iss', { iss: 'https://another.example.test' }],
    ]
    for (const [path, fault] of faults) {
      expect((await receiver.call('PATCH', 'configuration', { ...reference, ...fault })).body.errors).toMatchObject([
        { path },
      ])
    }
    expect(outcomeOf(await receiver.call('POST', receiver.metadata.issuer + `/ssf/poll/${reference.stream_id}`))).toBe(
      '400 invalidInput',
    )
  })

  test('keeps its events while it is paused, and none while it is disabled', async () => {
    const { party, receiver, reference } = await appWithStream()
    const ada = await entered(party)
    for (const status of ['disabled', 'paused']) {
      expect((await receiver.call('POST', 'status', { ...reference, status })).body).toEqual({ ...reference, status })
      await edit(ada, { name: `While ${status}` })
      await followed()
    }
    expect(await overviewOf(party)).toMatchObject([{ status: 'paused', waiting: 1 }])
    expect(receiver.events).toEqual([])

    await receiver.call('POST', 'status', { ...reference, status: 'enabled' })
    await waitsFor(party, 0)
    expect(receiver.events.map(({ fields }) => fields.claims)).toEqual([{ name: 'While paused' }])
  })

  test("is pushed again after a failure and after a Retry-After, in a person's order", async () => {
    const { party, receiver } = await appWithStream()
    const ada = await entered(party)
    receiver.failures = [[500], [429, '', { 'retry-after': '2' }]]
    await edit(ada, { name: 'First' })
    await eventually(async () => (await overviewOf(party))[0].lastError === 'it answered 500')
    const began = Date.now()
    await edit(ada, { name: 'Second' })
    await heard(receiver, 'token-claims-change', 2)
    expect(Date.now() - began).toBeGreaterThan(2000)
    expect(receiver.events.map(({ fields }) => fields.claims.name)).toEqual(['First', 'Second'])
  })

  test('that is polled offers an event until it is acknowledged or refused', async () => {
    const { party, receiver } = await appWithStream({}, POLLED)
    const other = (await appWithStream({}, POLLED)).receiver
    const ada = await entered(party)
    const longPoll = receiver.poll({ returnImmediately: false })
    await edit(ada, { disabled: true })
    expect(await longPoll).not.toEqual([])
    await waitsFor(party, 2)

    const events = await receiver.poll()
    expect(namesOf(events).sort()).toEqual(['account-disabled', 'session-revoked'])
    const [first, second] = events.map(({ claims }) => claims.jti)
    expect(await other.poll({ ack: [first, second] })).toEqual([])
    expect(await receiver.poll({ maxEvents: 1 })).toMatchObject([{ claims: { jti: first } }])
    expect(await receiver.poll({ ack: [first] })).toMatchObject([{ claims: { jti: second } }])
    expect(await receiver.poll({ setErrs: { [second]: { err: 'invalid_key' } } })).toEqual([])
    expect(await overviewOf(party)).toMatchObject([{ waiting: 0, lastError: expect.stringContaining('invalid_key') }])
    expect(await holdfast.audit({ appId: party.app.id, action: 'app.removal-confirmed' })).toContainEqual(
      expect.objectContaining({ details: expect.objectContaining({ channel: 'signal' }) }),
    )
  })
})

describe('an app hears', () => {
  test('of a logout as that one session, and of a revocation as the person', async () => {
    const { party, receiver } = await appWithStream()
    const person = await holdfast.addUser()
    const laptop = await holdfast.signedIn('local', person)
    const { sid, sub, iss } = (await party.enter(laptop)).claims()
    await party.enter(await holdfast.signedIn('local', person))
    const user = { format: 'iss_sub', iss, sub }

    await laptop.post('/api/auth/logout')
    const logout = await heard(receiver, 'session-revoked')
    expect(logout.subject).toEqual({ format: 'complex', user, session: { format: 'opaque', id: sid } })
    expect(Object.keys(logout.claims).sort()).toEqual(['aud', 'events', 'iat', 'iss', 'jti', 'sub_id', 'txn'])

    await setPassword(person)
    const revocation = await heard(receiver, 'session-revoked', 2)
    expect(revocation.subject).toEqual(user)
    expect(revocation.fields).toEqual({ event_timestamp: expect.any(Number), reason_admin: { en: expect.any(String) } })
    expect(await heard(receiver, 'credential-change')).toMatchObject({
      subject: user,
      fields: { credential_type: 'password', change_type: 'update', reason_admin: { en: expect.any(String) } },
    })
  })

  test('of an authenticator app that is added, and removed', async () => {
    const { party, receiver } = await appWithStream()
    const ada = await entered(party)
    await enrolTotp(ada)
    await holdfast.admin.delete(`/api/users/${ada.user.id}/second-factors`)
    await heard(receiver, 'credential-change', 2)
    expect(
      receiver.named('credential-change').map(({ fields }) => `${fields.credential_type} ${fields.change_type}`),
    ).toEqual(['app create', 'app delete'])
  })

  test('nothing more of an event that it keeps refusing, which a later removal then covers', async () => {
    const { party, receiver } = await appWithStream({ backchannelLogoutUri: null })
    const ada = await entered(party)
    receiver.failures = [1, 2].map(() => [400, { err: 'invalid_request' }])
    await ada.post('/api/auth/logout')
    await eventually(() => receiver.failures.length === 1)
    await holdfast.sql("UPDATE app_notice SET created_at = now() - interval '1 min' WHERE app_id = $1", party.app.id)
    await eventually(async () => (await holdfast.audit({ appId: party.app.id, action: 'app.delivery-failed' })).length)

    receiver.failures = []
    await edit(ada, { disabled: true })
    await accessAdmin(holdfast).untilReported(ada.user, party.app, 'removed')
    expect(namesOf(receiver.events)).toEqual(['account-disabled'])
  })

  test('only of its own people, and of someone who is disabled no more until they are back', async () => {
    const { party, receiver } = await appWithStream({ backchannelLogoutUri: null })
    const ada = await entered(party)
    const outsider = await entered((await appWithStream()).party)
    for (const person of [outsider, ada]) {
      await edit(person, { disabled: true })
      await followed()
      await edit(person, { name: 'Renamed' })
      await setPassword(person.user)
    }
    await followed()
    await waitsFor(party, 0)
    expect(namesOf(receiver.events).sort()).toEqual(['account-disabled', 'session-revoked'])
    const report = (await holdfast.admin.get(`/api/users/${ada.user.id}/access`)).body.items
    expect(report).toContainEqual(expect.objectContaining({ appId: party.app.id, status: 'removed' }))

    await edit(ada, { disabled: false })
    await heard(receiver, 'account-enabled')
    await holdfast.admin.delete(`/api/users/${ada.user.id}`)
    await heard(receiver, 'account-disabled', 2)
    expect(new Set(receiver.events.map(({ userId }) => userId))).toEqual(new Set([ada.user.id]))
  })

  test('of the claims that it may be told, and only when they change', async () => {
    const { party, receiver } = await appWithStream({ access: [{ organization: 'acme' }] })
    const { id: elsewhere } = await holdfast.create('organizations', { id: unique('org'), name: 'Elsewhere' })
    const ada = await local()
    await join(ada, 'acme', 'user')
    await party.enter(ada)
    const membership = `/api/organizations/acme/members/${ada.user.id}`
    await holdfast.admin.patch(membership, { role: 'admin' })
    const { claims } = (await heard(receiver, 'token-claims-change')).fields
    expect(claims).toEqual({ roles: ['acme:admin'], organizations: [expect.objectContaining({ id: 'acme' })] })

    await join(ada, elsewhere, 'admin')
    await edit(ada, { isAuditor: true })
    await followed()
    await waitsFor(party, 0)
    expect(receiver.events).toHaveLength(1)

    await holdfast.admin.delete(membership)
    expect((await heard(receiver, 'token-claims-change', 2)).fields.claims).toEqual({
      roles: [],
      organizations: [],
      organization: null,
    })
    expect((await heard(receiver, 'session-revoked')).subject.format).toBe('iss_sub')
    expect(receiver.named('account-disabled')).toEqual([])
  })

  test('of people who entered before it took signals, only what it asked for, and nothing once it may not', async () => {
    const party = await newApp()
    const ada = await entered(party)
    await change(party, WITH_SIGNALS)
    const receiver = await closing(
      SignalReceiver.start(holdfast, party.app, { events_requested: [eventType('token-claims-change')] }),
    )
    await edit(ada, { name: 'Renamed' })
    await setPassword(ada.user)
    await heard(receiver, 'token-claims-change')

    await change(party, { scopes: [] })
    await edit(ada, { name: 'Renamed again' })
    await followed()
    await waitsFor(party, 0)
    expect(receiver.events.map(({ fields }) => fields.claims)).toEqual([{ name: 'Renamed' }])
  })
})
