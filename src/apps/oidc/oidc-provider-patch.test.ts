import { afterEach, expect, test } from '@jest/globals'
import { decodeJwt, exportJWK, generateKeyPair, SignJWT } from 'jose'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { hashToken } from '../../secrets/random-token.js'
import {
  alwaysIncludeSid,
  compareSecretsByHash,
  deriveRefreshTokens,
  followRequestsByPromises,
  keepUnknownScopes,
  loadQuietly,
  lookUpJwts,
  prepareAccessTokens,
  releaseAllClaims,
  unavailableError,
  useHoldfastSession,
  withoutDots,
} from './oidc-provider-patch.js'

// Each patch is tried on the real library, and so is the library without it.

const library = await loadQuietly()
const key = await exportJWK((await generateKeyPair('RS256', { extractable: true })).privateKey)

const SECRET = 'the secret of the wiki'
const REDIRECT = 'https://wiki.example.test/back'
const SESSION = { id: 'our-session', userId: 'ada', signedInAt: new Date('2026-01-02T03:04:05Z') }
const withSession = (issuer) => useHoldfastSession(issuer, () => SESSION)

const servers: any[] = []
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()))

async function issuerWith(patches, findAccount = (_context, accountId, _token?) => ({ accountId })) {
  const server = createServer().listen(0, '127.0.0.1')
  servers.push(server)
  await once(server, 'listening')
  const url = `http://127.0.0.1:${(server.address() as any).port}`

  const stored = new Map()
  const issuer = new library.Provider(url, {
    adapter: (model) => ({
      upsert: async (id, payload) => void stored.set(`${model} ${withoutDots(id)}`, payload),
      find: async (id) => stored.get(`${model} ${withoutDots(id)}`),
      consume: async () => {},
    }),
    clients: [
      {
        client_id: 'wiki',
        client_secret: hashToken(SECRET),
        redirect_uris: [REDIRECT],
        require_auth_time: true,
        grant_types: ['authorization_code', 'refresh_token'],
      },
    ],
    jwks: { keys: [key] },
    cookies: { keys: ['a cookie key'] },
    features: {
      devInteractions: { enabled: false },
      resourceIndicators: { enabled: false },
      introspection: { enabled: true, allowedPolicy: () => true },
    },
    ttl: { AccessToken: 60, Grant: 60, IdToken: 60, Interaction: 60, Session: 60, RefreshToken: 60 },
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    expiresWithSession: () => false,
    findAccount: (...given) => ({ ...findAccount(...given), claims: () => ({ sub: given[1], plan: 'gold' }) }),
    loadExistingGrant: async ({ oidc }) => {
      const grant = new oidc.provider.Grant({ accountId: oidc.session.accountId, clientId: 'wiki' })
      grant.addOIDCScope('openid orders')
      await grant.save()
      return grant
    },
  } as any)
  patches.forEach((patch) => patch(issuer))
  server.on('request', issuer.callback())

  async function authorize() {
    const query = new URLSearchParams({ client_id: 'wiki', response_type: 'code', scope: 'openid orders' })
    const response = await fetch(`${url}/auth?${query}`, { redirect: 'manual' })
    return { next: new URL(response.headers.get('location')!, url), cookies: response.headers.getSetCookie() }
  }

  async function post(path, form, secret = hashToken(SECRET)) {
    const response = await fetch(url + path, {
      method: 'POST',
      headers: { authorization: `Basic ${btoa(`wiki:${encodeURIComponent(secret)}`)}` },
      body: new URLSearchParams(form),
    })
    const body: any = await response.json()
    return { ...body, status: response.status, claims: body.id_token && decodeJwt(body.id_token) }
  }

  async function signIn(secret?) {
    const code = (await authorize()).next.searchParams.get('code')!
    return post('/token', { grant_type: 'authorization_code', code }, secret)
  }

  return { authorize, post, signIn, storedModels: () => [...stored.keys()].map((name) => name.split(' ')[0]) }
}

test('our session signs someone in, and the library keeps none of its own', async () => {
  const patched = await issuerWith([withSession])
  expect((await patched.signIn()).claims).toMatchObject({ sub: 'ada', auth_time: SESSION.signedInAt.getTime() / 1000 })
  expect((await patched.authorize()).cookies).toEqual([])
  expect(patched.storedModels()).not.toContain('Session')
})

test.each([
  ['without a session of ours', [(issuer) => useHoldfastSession(issuer, () => undefined)]],
  ['without the patch', []],
])('%s, the library asks for a sign-in', async (_case, patches) => {
  expect((await (await issuerWith(patches)).authorize()).next.pathname).toMatch(/^\/interaction\//)
})

test('a secret is compared by its hash, and the hash itself is refused', async () => {
  const statusesOf = async (issuer) => [(await issuer.signIn(SECRET)).status, (await issuer.signIn()).status]
  expect(await statusesOf(await issuerWith([withSession, compareSecretsByHash]))).toEqual([200, 401])
  expect(await statusesOf(await issuerWith([withSession]))).toEqual([401, 200])
})

test('an ID token names our session', async () => {
  expect((await (await issuerWith([withSession, alwaysIncludeSid])).signIn()).claims.sid).toBe(SESSION.id)
  expect((await (await issuerWith([withSession])).signIn()).claims).not.toHaveProperty('sid')
})

test.each([
  ['ours', () => unavailableError(library, 'down'), 503],
  ["the library's", () => new library.errors.TemporarilyUnavailable('down'), 400],
])('an outage at the token endpoint, with %s error', async (_whose, makeError, status) => {
  const issuer = await issuerWith([withSession], (_context, accountId, token) => {
    if (token) {
      throw makeError()
    }
    return { accountId }
  })
  expect(await issuer.signIn()).toMatchObject({ status, error: 'temporarily_unavailable' })
})

test('a claim and a scope that the library was not told of get through', async () => {
  const gotWith = async (...patches) => {
    const { claims, scope } = await (await issuerWith([withSession, ...patches])).signIn()
    return [claims.plan, scope]
  }
  expect(await gotWith(releaseAllClaims, (issuer) => keepUnknownScopes(issuer, () => true))).toEqual([
    'gold',
    'openid orders',
  ])
  expect(await gotWith((issuer) => keepUnknownScopes(issuer, () => false))).toEqual([undefined, 'openid'])
  expect(await gotWith()).toEqual([undefined, 'openid'])
})

test('an access token can be a JWT, and is still found', async () => {
  const jwt = await new SignJWT({}).setProtectedHeader({ alg: 'RS256' }).sign(key)
  const asJwt = (issuer) => prepareAccessTokens(issuer, async () => jwt)
  const introspectedWith = async (...patches) => {
    const issuer = await issuerWith([withSession, asJwt, ...patches])
    expect((await issuer.signIn()).access_token).toBe(jwt)
    const { active, error } = await issuer.post('/token/introspection', { token: jwt })
    return error ?? active
  }
  expect([await introspectedWith(lookUpJwts), await introspectedWith()]).toEqual([true, 'unsupported_token_type'])
})

test("a refresh token's successor is derived from it", async () => {
  const isDerivedWith = async (...patches) => {
    const issuer = await issuerWith([withSession, ...patches])
    const { refresh_token } = await issuer.signIn()
    const next = await issuer.post('/token', { grant_type: 'refresh_token', refresh_token })
    return [next.status, next.refresh_token === `after-${refresh_token}`]
  }
  expect(
    await isDerivedWith((issuer) => deriveRefreshTokens(library, issuer, (_grantId, used) => `after-${used}`)),
  ).toEqual([200, true])
  expect(await isDerivedWith()).toEqual([200, false])
})

test('the library knows its request by promises alone, unless Node does that better', async () => {
  const knownIn = async () => {
    const known = {}
    const findAccount = async (context, accountId) => {
      known['timer'] = await new Promise((resolve) => setTimeout(() => resolve(library.Provider.ctx === context)))
      known['await'] = library.Provider.ctx === context
      return { accountId, claims: () => ({ sub: accountId }) }
    }
    await (await issuerWith([withSession], findAccount as any)).signIn()
    return known
  }
  expect(await knownIn()).toEqual({ await: true, timer: true })
  await followRequestsByPromises()
  expect(await knownIn()).toEqual({ await: true, timer: parseInt(process.versions.node) >= 24 })
})
