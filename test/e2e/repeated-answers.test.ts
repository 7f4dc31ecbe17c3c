import { describe, expect, test } from '@jest/globals'
import { once } from 'node:events'
import { request } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { withApps } from '../harness/apps.js'
import { Holdfast } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'

// Every change is made on one instance, and its effect is looked for on another that has given the answer before.

const holdfast = during(() => Holdfast.shared())
const standIns = scripted(holdfast)
const { newApp, local, change } = withApps(holdfast)

const SERVICE = { preset: 'service', redirectUris: [] }
const basic = ({ app }, secret = app.clientSecret) => ({ authorization: `Basic ${btoa(`${app.id}:${secret}`)}` })
const renewSecret = async ({ app }, overlapSeconds) =>
  (await holdfast.admin.post(`/api/apps/${app.id}/secret`, { overlapSeconds })).body.clientSecret

/** What `ask` gives while no token can be read, or undefined if it waits for one. */
async function withoutTokens(ask) {
  const tx = await holdfast.transaction()
  await tx.query('LOCK app_artifact')
  const asking = ask()
  const answer = await Promise.race([asking, sleep(500)])
  await tx.close()
  await asking
  return answer
}

/** Asks until the answer is one that is repeated. */
const repeated = (ask) => eventually(() => withoutTokens(ask), 'an answer that reads no token')

describe('another instance', () => {
  const second = during(() => holdfast.sibling())
  const userinfo = ({ access_token }, headers = {}) =>
    second.visitor({ authorization: `Bearer ${access_token}`, ...headers }).get('/oidc/userinfo')
  const introspect = (caller, token, headers = {}) =>
    second.visitor({ ...basic(caller), ...headers }).request('POST', '/oidc/introspect', { form: { token } })

  /** A member of an organization in an app, whose token an API has checked both ways. */
  async function checked(settings = {}, signIn = local) {
    const { id: organization } = await holdfast.create('organizations', { id: unique('o'), name: 'Before' })
    const app = await newApp({ access: [{ organization }], ...settings })
    const api = await newApp(SERVICE)
    const visitor = await signIn()
    await holdfast.create(`organizations/${organization}/members`, {
      userId: visitor.user.id,
      role: 'user',
    })
    const authorized = await app.authorize(visitor)
    const tokens = await app.redeem(authorized)
    const check = async () => [
      (await userinfo(tokens)).status,
      (await introspect(api, tokens.access_token)).body.active,
    ]
    await check()
    expect(await repeated(check)).toEqual([200, true])
    return { organization, app, api, visitor, authorized, tokens, check }
  }

  test.each(['opaque', 'jwt'])('repeats the very answer of the library for an %s token', async (accessTokenFormat) => {
    const app = await newApp({ accessTokenFormat })
    const tokens = await app.enter(await local())
    const asks = [
      () => userinfo(tokens),
      () => userinfo(tokens, { origin: 'https://page.example.test' }),
      () => introspect(app, tokens.access_token),
    ]
    const lasting = ({ status, text, headers }) => ({
      status,
      text,
      ...Object.fromEntries(headers),
      date: '',
      'x-request-id': '',
    })
    for (const ask of asks) {
      const first = await ask()
      const again = await repeated(ask)
      expect(lasting(again)).toEqual(lasting(first))
      expect(again.headers.get('x-request-id')).not.toBe(first.headers.get('x-request-id'))
    }
  })

  test.each([
    ['the access token is revoked', ({ app, tokens }) => app.call('revocation', { token: tokens.access_token })],
    ['the refresh token is revoked', ({ app, tokens }) => app.call('revocation', { token: tokens.refresh_token })],
    ['the code is used again', ({ app, authorized }) => app.redeem(authorized).catch(() => {})],
    ['the person logs out', ({ visitor }) => visitor.post('/api/auth/logout')],
    [
      'the account is disabled',
      ({ visitor }) => holdfast.admin.patch(`/api/users/${visitor.user.id}`, { disabled: true }),
    ],
    ['the account is deleted', ({ visitor }) => holdfast.admin.delete(`/api/users/${visitor.user.id}`)],
    [
      'the membership ends',
      ({ organization, visitor }) =>
        holdfast.admin.delete(`/api/organizations/${organization}/members/${visitor.user.id}`),
    ],
    [
      'the organization demands a second factor',
      ({ organization }) => holdfast.admin.patch(`/api/organizations/${organization}`, { secondFactor: true }),
    ],
    ['the app is for others', ({ app }) => change(app, { access: [{ organization: 'acme' }] })],
    ['the app demands a second factor', ({ app }) => change(app, { secondFactor: true })],
    ['the app is disabled', ({ app }) => change(app, { enabled: false })],
  ])('refuses at once when %s', async (_case, happen) => {
    const given = await checked()
    await happen(given)
    expect(await given.check()).toEqual([401, false])
  })

  test('refuses when offline access is withdrawn after a logout', async () => {
    const { visitor, check } = await checked({ offlineAccess: true })
    await visitor.post('/api/auth/logout')
    expect([await check(), await check()]).toEqual(Array(2).fill([200, true]))
    await holdfast.sql('UPDATE app_session SET offline_until = now() WHERE user_id = $1', visitor.user.id)
    expect(await check()).toEqual([401, false])
  })

  test('refuses once the session has been idle for too long', async () => {
    const { visitor, check } = await checked()
    const soon = "UPDATE auth_session SET idle_expires_at = now() + interval '2 s' WHERE user_id = $1 RETURNING *"
    const [{ idle_expires_at }] = await holdfast.sql(soon, visitor.user.id)
    await check()
    await sleep(idle_expires_at - Date.now() + 10)
    expect(await check()).toEqual([401, false])
  })

  test("refuses a revoked token that has expired by the database's clock alone", async () => {
    const app = await newApp(SERVICE)
    const { access_token } = (await app.call('token', { grant_type: 'client_credentials' })).body
    await holdfast.sql("UPDATE app_artifact SET expires_at = now() - interval '1 s' WHERE app_id = $1", app.app.id)
    await introspect(app, access_token)
    await app.call('revocation', { token: access_token })
    expect((await introspect(app, access_token)).body).toEqual({ active: false })
  })

  test('tells what is new of the person, the app and the provider', async () => {
    const corp = await standIns.oidc(
      { inIdToken: { groups: ['Leads'], email_verified: true } },
      {},
      { coreIdProvider: false },
    )
    const user = await holdfast.addUser({ email: corp.person.email })
    await corp.signedIn()
    const roles = { editor: [{ provider: corp.id, groups: ['Leads'] }] }
    const { app, tokens } = await checked({ roles }, () => holdfast.signedIn('local', user))
    const after = async (happen) => {
      await repeated(() => userinfo(tokens))
      await happen()
      return (await userinfo(tokens)).body
    }
    expect(await after(() => holdfast.admin.patch(`/api/users/${user.id}`, { name: 'New' }))).toMatchObject({
      name: 'New',
    })
    expect(await after(() => change(app, { claims: { plan: { value: 'gold' } } }))).toMatchObject({
      plan: 'gold',
      app_roles: ['editor'],
    })
    expect((await after(() => holdfast.changeProvider(corp.id, { enabled: false }))).app_roles).toEqual([])
  })

  test('repeats nothing to a caller who has not shown the same', async () => {
    const { app, api, tokens } = await checked()
    const stranger = await newApp({ public: true })
    const token = tokens.access_token
    const asPublic = second
      .visitor()
      .request('POST', '/oidc/introspect', { form: { token, client_id: stranger.app.id } })
    expect((await asPublic).body).toEqual({ active: false })
    expect((await introspect(api, token, basic(api, 'wrong'))).status).toBe(401)
    expect((await userinfo(tokens, { dpop: 'no proof' })).status).toBe(400)
    const { host } = await holdfast.addSite()
    await repeated(() => userinfo(tokens))
    const elsewhere = second.visitor({ authorization: `Bearer ${token}` })
    expect((await elsewhere.get(`${second.url.replace('localhost', host)}/oidc/userinfo`)).status).toBe(401)
    expect((await introspect(app, `${token}x`)).body).toEqual({ active: false })
  })

  test("ends with the caller's secret, and with the overlap of the secret that got the token", async () => {
    const robot = await newApp(SERVICE)
    const api = await newApp(SERVICE)
    const tokenOf = async (party) => (await party.call('token', { grant_type: 'client_credentials' })).body.access_token
    const old = await tokenOf(robot)
    const revoked = await tokenOf(robot)
    expect((await repeated(() => introspect(api, revoked))).body.active).toBe(true)
    await robot.call('revocation', { token: revoked })
    expect((await introspect(api, revoked)).body.active).toBe(false)

    const apisOwn = await tokenOf(api)
    await renewSecret(robot, 2)
    const overlapEnds = sleep(2100)
    const ask = async () => [(await introspect(api, old)).body.active, (await introspect(robot, apisOwn)).status]
    await ask()
    await overlapEnds
    expect(await ask()).toEqual([false, 401])
  })

  describe('asked for client credentials again', () => {
    const ask = (party, form = {}, headers = {}) =>
      second
        .visitor({ ...basic(party), ...headers })
        .request('POST', '/oidc/token', { form: { grant_type: 'client_credentials', ...form } })

    async function asked(settings = {}) {
      const robot = await newApp({ ...SERVICE, ...settings })
      expect([(await ask(robot)).status, (await ask(robot)).status]).toEqual([200, 200])
      return robot
    }

    test.each(['opaque', 'jwt'])('gives a new %s token like the first, from now on', async (accessTokenFormat) => {
      const audience = ['https://a.example.test', 'https://b.example.test']
      const robot = await newApp({ ...SERVICE, accessTokenFormat, scopes: ['read', 'write'], audience })
      const form = { scope: 'read', resource: audience[1] }
      const first = (await ask(robot, form)).body
      await sleep(1100)
      const again = (await ask(robot, form)).body
      expect(again).toEqual({ ...first, access_token: expect.not.stringContaining(first.access_token) })

      const was = (await introspect(robot, first.access_token)).body
      const is = (await introspect(robot, again.access_token)).body
      expect(was).toMatchObject({ active: true, scope: 'read', aud: audience[1] })
      expect(is).toEqual({ ...was, iat: is.iat, exp: is.iat + 600 })
      expect(is.iat).toBeGreaterThan(was.iat)
      expect(again.access_token.split('.')).toHaveLength(accessTokenFormat === 'jwt' ? 3 : 1)

      await robot.call('revocation', { token: again.access_token })
      const states = [first, again].map(async ({ access_token }) => (await introspect(robot, access_token)).body.active)
      expect(await Promise.all(states)).toEqual([true, false])
    })

    test.each([
      ['the app is disabled', (robot) => change(robot, { enabled: false }), 'invalid_client'],
      ['the app is deleted', ({ app }) => holdfast.admin.delete(`/api/apps/${app.id}`), 'invalid_client'],
      ['its secret is replaced', (robot) => renewSecret(robot, 0), 'invalid_client'],
      ['it must show a proof', (robot) => change(robot, { requireDpop: true }), 'invalid_grant'],
    ])('refuses at once when %s', async (_case, happen, error) => {
      const robot = await asked()
      await happen(robot)
      expect((await ask(robot)).body.error).toBe(error)
    })

    test('refuses a wrong secret and a wrong proof, and follows a change of scopes', async () => {
      const robot = await asked({ scopes: ['read', 'write'] })
      expect((await ask(robot, {}, basic(robot, 'wrong'))).status).toBe(401)
      expect((await ask(robot, {}, { dpop: 'no proof' })).status).toBe(400)
      await ask(robot, { scope: 'write' })
      await change(robot, { scopes: ['read'] })
      expect((await ask(robot, { scope: 'write' })).body.error).toBe('invalid_scope')
    })

    test('gives tokens that end with the secret, and with its overlap', async () => {
      const robot = await asked()
      const api = await newApp(SERVICE)
      const { access_token } = (await ask(robot)).body
      await renewSecret(robot, 3)
      const overlapEnds = sleep(3100)
      const secondsLeft = (await ask(robot)).body.expires_in
      await sleep(1000)
      expect((await ask(robot)).body.expires_in).toBeLessThan(Math.max(secondsLeft, 2))
      await overlapEnds
      expect([(await ask(robot)).status, (await introspect(api, access_token)).body.active]).toEqual([401, false])
    })
  })

  test('takes a body that comes in parts', async () => {
    const { api, tokens } = await checked()
    const body = `token_type_hint=access_token&token=${tokens.access_token}`
    const inParts = async () => {
      const headers = {
        ...basic(api),
        'content-type': 'application/x-www-form-urlencoded',
        'content-length': body.length,
      }
      const sent = request(`${second.url}/oidc/introspect`, { method: 'POST', headers })
      sent.write(body.slice(0, 10))
      await sleep(30)
      const [response] = await once(sent.end(body.slice(10)), 'response')
      return JSON.parse((await response.toArray()).join('')).active
    }
    expect([await inParts(), await repeated(inParts)]).toEqual([true, true])
  })
})
