import { describe, expect, test } from '@jest/globals'
import { decodeJwt } from 'jose'
import * as client from 'openid-client'
import { withApps } from '../harness/apps.js'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { errorOf } from '../harness/relying-party.js'
import { during } from '../harness/suites.js'

const holdfast = during(() => Holdfast.shared())
const { newApp, local, change, refusalsOf, verifyOffline } = withApps(holdfast)

const ORDERS = 'https://orders.example.test'
const FOR_API = { accessTokenFormat: 'jwt', audience: [ORDERS, 'billing'], scopes: ['orders:read', 'orders:write'] }
const SERVICE = { preset: 'service', redirectUris: [] }
const own = (more = {}) => ({ grant_type: 'client_credentials', ...more })

describe('a JWT access token', () => {
  test.each(['RS256', 'ES256'])(
    'is verified offline, with the audience and the scopes of the API (%s)',
    async (signingAlgorithm) => {
      const app = await newApp({ ...FOR_API, signingAlgorithm, roles: { clerk: [{ organization: 'acme' }] } })
      const visitor = await local()
      await holdfast.create('organizations/acme/members', { userId: visitor.user.id, role: 'user' })
      const tokens = await app.enter(visitor, { scope: 'openid email orders:read' })
      const claims = await verifyOffline(tokens.access_token, ORDERS)
      expect(claims).toMatchObject({
        sub: visitor.user.id,
        aud: [ORDERS, 'billing'],
        client_id: app.app.id,
        scope: 'openid email orders:read',
        email: visitor.user.email,
        app_roles: ['clerk'],
        amr: ['pwd'],
        auth_time: tokens.claims().auth_time,
        exp: claims.iat! + 300,
      })
      expect(claims).not.toHaveProperty('name')
      await expect(verifyOffline(tokens.access_token, 'another')).rejects.toThrow('aud')
      await expect(verifyOffline(tokens.id_token, app.app.id)).rejects.toThrow('typ')
    },
  )

  test('works at userinfo and introspection until its session ends, or it is revoked', async () => {
    const app = await newApp(FOR_API)
    const api = await newApp(SERVICE)
    const visitor = await local()
    const tokens = await app.enter(visitor, { scope: 'openid orders:read' })
    const revoked = await app.enter(visitor)
    expect((await app.userinfo(tokens)).body.sub).toBe(visitor.user.id)
    const { body } = await api.call('introspection', { token: tokens.access_token })
    expect(body).toMatchObject({ active: true, aud: [ORDERS, 'billing'], scope: 'openid orders:read', acr: 'sfa' })
    expect(JSON.stringify(body) + (await holdfast.dump())).not.toContain(tokens.access_token.split('.')[2])

    await app.call('revocation', { token: revoked.access_token })
    expect([await api.isActive(revoked.access_token), await api.isActive(tokens.access_token)]).toEqual([false, true])
    await visitor.post('/api/auth/logout')
    expect([await api.isActive(tokens.access_token), errorOf(await app.userinfo(tokens))]).toEqual([
      false,
      '401 invalid_token',
    ])
  })

  test("opens nothing of Holdfast's, and is no ID token for a logout", async () => {
    const app = await newApp({ accessTokenFormat: 'jwt', audience: [holdfast.url] })
    const visitor = await local()
    const { access_token } = await app.enter(visitor)
    const bearer = holdfast.visitor({ authorization: `Bearer ${access_token}` })
    const answers = [
      await bearer.me(),
      await bearer.get('/api/auth/verify'),
      await holdfast.visitor().get(`/oidc/logout?id_token_hint=${access_token}`),
    ]
    expect([...answers, await visitor.me()].map(({ status }) => status)).toEqual([401, 401, 400, 200])
  })

  test('can be had without openid, and loses a scope that the app has lost', async () => {
    const app = await newApp(FOR_API)
    const { code, verifier } = await app.authorize(await local(), { scope: 'orders:read orders:write', nonce: '' })
    const { body } = await app.call('token', { grant_type: 'authorization_code', code, code_verifier: verifier })
    expect([body.id_token, decodeJwt(body.access_token).scope]).toEqual([undefined, 'orders:read orders:write'])
    await change(app, { scopes: ['orders:read'] })
    const later = (await app.refresh(body)).body
    expect([later.scope, decodeJwt(later.access_token).scope]).toEqual(['orders:read', 'orders:read'])
  })

  test('is refused for a scope that the app does not have, also at a refresh', async () => {
    const app = await newApp(FOR_API)
    const visitor = await local()
    expect((await app.authorize(visitor, { scope: 'openid orders:delete' })).error).toBe('invalid_scope')
    const { refresh_token } = await app.enter(visitor, { scope: 'openid orders:read' })
    const wider = await app.call('token', { grant_type: 'refresh_token', refresh_token, scope: 'orders:write' })
    expect(errorOf(wider)).toBe('400 invalid_scope')
    expect((await refusalsOf(app))[1]).toMatchObject({
      kind: 'scope',
      came: 'openid orders:delete',
      expected: expect.stringContaining('orders:write'),
    })
  })
})

test('client credentials get the scopes and the resource that they ask for, and no others', async () => {
  const robot = await newApp({ ...SERVICE, ...FOR_API, claims: { tier: { value: 'gold' }, mail: { from: 'email' } } })
  const claimsFor = async (more) => verifyOffline((await robot.call('token', own(more))).body.access_token, ORDERS)
  expect(await claimsFor({ scope: 'openid' })).not.toHaveProperty('scope')
  const all = await claimsFor({})
  expect(all).toMatchObject({ sub: robot.app.id, scope: 'orders:read orders:write', tier: 'gold' })
  expect(Object.keys(all).sort()).toEqual(['aud', 'client_id', 'exp', 'iat', 'iss', 'jti', 'scope', 'sub', 'tier'])
  expect(await claimsFor({ scope: 'orders:read', resource: ORDERS })).toMatchObject({
    scope: 'orders:read',
    aud: ORDERS,
  })
  expect(
    [
      await robot.call('token', own({ scope: 'root' })),
      await robot.call('token', own({ resource: 'https://bank.example.test' })),
    ].map(errorOf),
  ).toEqual(['400 invalid_scope', '400 invalid_target'])
})

test('an app without a preset gets the tokens and claims that it always got, and how its user signed in', async () => {
  const app = await newApp()
  const visitor = await local()
  const tokens = await app.enter(visitor, { scope: 'openid profile made-up' })
  expect([tokens.access_token.includes('.'), tokens.scope]).toEqual([false, 'openid profile'])
  expect(Object.keys(tokens.claims()).sort().join(' ')).toBe(
    'acr amr aud auth_time exp iat iss name nonce organizations preferred_username roles sid sub',
  )
  expect(tokens.claims().preferred_username).toBe(visitor.user.email)
  await visitor.post('/api/auth/logout')
  expect(errorOf(await app.refresh(tokens))).toBe('400 invalid_grant')
})

test('an old secret works during its overlap, and what it got ends with it', async () => {
  const robot = await newApp(SERVICE)
  const path = `/api/apps/${robot.app.id}`
  const old = robot.app.clientSecret
  const earlier = (await robot.call('token', own())).body
  const renew = async (overlapSeconds) => (await holdfast.admin.post(`${path}/secret`, { overlapSeconds })).body
  const { clientSecret, previousSecretUntil } = await renew(60)
  robot.app.clientSecret = clientSecret
  const statuses = async (...secrets) =>
    Promise.all(secrets.map(async (secret) => (await robot.call('token', own(), secret)).status))
  expect([await statuses(old, clientSecret), await robot.isActive(earlier.access_token)]).toEqual([[200, 200], true])
  expect((await robot.call('token', own(), old)).body.expires_in).toBeLessThanOrEqual(60)
  expect((await holdfast.admin.get(path)).body.previousSecretUntil).toBe(previousSecretUntil)

  const later = (await robot.call('token', own())).body
  expect(outcomeOf(await holdfast.admin.delete(`${path}/previous-secret`))).toBe('204')
  expect(await robot.isActive(later.access_token)).toBe(true)
  expect([await statuses(old, clientSecret), await robot.isActive(earlier.access_token)]).toEqual([[401, 200], false])

  const third = await renew(60)
  const fourth = await renew(60)
  expect(await statuses(clientSecret, third.clientSecret, fourth.clientSecret)).toEqual([401, 200, 200])
  await holdfast.sql("UPDATE app SET previous_secret_until = now() - interval '1 s' WHERE id = $1", robot.app.id)
  expect(await statuses(third.clientSecret, fourth.clientSecret)).toEqual([401, 200])
})

test('a pushed request works once, and an app can be held to pushing', async () => {
  const app = await newApp({ requirePar: true })
  const visitor = await local()
  expect((await app.authorize(visitor)).error).toBe('invalid_request')
  expect((await refusalsOf(app))[0].fix).toContain('requirePar')

  const { url, verifier } = await app.request()
  const parameters = Object.fromEntries(new URL(url).searchParams)
  const pushed = await client.buildAuthorizationUrlWithPAR(app.config, parameters)
  const tokens = await app.redeem({ page: await visitor.follow(pushed.href), verifier })
  expect(tokens.claims().sub).toBe(visitor.user.id)
  expect((await visitor.follow(pushed.href)).url).not.toContain('code=')
  const elsewhere = await app.call('pushed_authorization_request', {
    ...parameters,
    redirect_uri: `${app.url}/elsewhere`,
  })
  expect([elsewhere.status, (await refusalsOf(app))[0].came]).toEqual([400, `${app.url}/elsewhere`])
})

test('tokens that are bound by DPoP are of no use without the key, and a proof works once', async () => {
  const app = await newApp({ public: true, requireDpop: true, accessTokenFormat: 'jwt' })
  const visitor = await local()
  const newKey = async () => client.getDPoPHandle(app.config, await client.randomDPoPKeyPair())
  const DPoP = await newKey()
  await expect(app.enter(visitor)).rejects.toMatchObject({ error: 'invalid_grant' })
  expect((await refusalsOf(app))[0].fix).toBe('Turn on DPoP in the app, or turn off requireDpop here.')

  const { page, verifier } = await app.authorize(visitor)
  const checks = { pkceCodeVerifier: verifier, expectedState: 'state', expectedNonce: 'nonce' }
  const tokens = await client.authorizationCodeGrant(app.config, new URL(page.url), checks, undefined, { DPoP })
  expect([tokens.token_type, decodeJwt(tokens.access_token).cnf]).toEqual([
    'dpop',
    { jkt: await DPoP.calculateThumbprint() },
  ])

  let sent
  app.config[client.customFetch] = (url, options) => fetch(url, (sent = options))
  expect((await client.fetchUserInfo(app.config, tokens.access_token, visitor.user.id, { DPoP })).sub).toBe(
    visitor.user.id,
  )
  const replayed = await holdfast.visitor(sent.headers).get('/oidc/userinfo')
  expect([replayed.status, (await app.userinfo(tokens)).status, (await app.refresh(tokens)).status]).toEqual([
    401, 401, 400,
  ])
  const refreshWith = (key) => client.refreshTokenGrant(app.config, tokens.refresh_token!, undefined, { DPoP: key })
  await expect(refreshWith(await newKey())).rejects.toMatchObject({ error: 'invalid_grant' })
  expect((await refreshWith(DPoP)).token_type).toBe('dpop')
})

test.each(['GET', 'POST'])("an app's server ends a session by %s with its ID token, and no cookie", async (method) => {
  const app = await newApp()
  const visitor = await local()
  const bystander = await local()
  const { id_token } = await app.enter(visitor)
  const call = (id_token_hint) =>
    method === 'GET'
      ? holdfast.visitor().get(`/oidc/logout?id_token_hint=${id_token_hint}`)
      : holdfast.visitor().request('POST', '/oidc/logout', { form: { id_token_hint } })
  await call(`${id_token.slice(0, -6)}AAAAAA`)
  expect(outcomeOf(await visitor.me())).toBe('200')
  await call(id_token)
  expect([await visitor.me(), await bystander.me()].map(outcomeOf)).toEqual(['401 loggedOut', '200'])
})
