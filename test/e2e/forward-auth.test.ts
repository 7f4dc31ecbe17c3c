import { expect, test } from '@jest/globals'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { listingOf, startCaddy, startNginx, startTraefik } from '../peers/proxies.js'
import { send, WebServer } from '../peers/web-server.js'

const holdfast = during(() => Holdfast.start({ HOLDFAST_TRUSTED_PROXIES: '127.0.0.1' }))
const closing = closingAfterEach()
const standIns = scripted(holdfast)

const expire = (visitor, url) => visitor.jar.setCookie('holdfast_access=; Max-Age=0; Path=/', url)

test('verify admits just who has the organization and the role', async () => {
  const { id: other } = await holdfast.create('organizations', { id: unique('o'), name: 'Other' })
  const visitor = await holdfast.signedIn('local', await holdfast.addUser({ isAdmin: true }))
  await holdfast.create('organizations/acme/members', { userId: visitor.user.id, role: 'user' })
  await holdfast.create(`organizations/${other}/members`, { userId: visitor.user.id, role: 'admin' })
  const expected = {
    '': 200,
    'organization=acme': 200,
    'organization=acme&role=admin,user': 200,
    'organization=acme&role=admin': 403,
    'organization=none': 403,
    'role=owner': 403,
    'organization=acme&organization=none': 400,
    'organization=acme&roles=owner': 400,
    'organization=': 400,
    'organization=%20,': 400,
    'organization=acme&role=': 400,
  }
  for (const [query, status] of Object.entries(expected)) {
    expect([query, (await visitor.get(`/api/auth/verify?${query}`)).status]).toEqual([query, status])
  }
})

test('verify refuses a stranger, an API key, a restricted session, and a session of other accounts', async () => {
  const { key } = await holdfast.create('api-keys', { name: 'Key', scopes: ['users:read'] })
  const site = await holdfast.addSite()
  const elsewhere = holdfast.visitor({ authorization: `Bearer ${await holdfast.admin.cookie('access')}` }).at(site.url)
  const restricted = await holdfast.signedIn('local', await holdfast.addUser({ mustChangePassword: true }))
  for (const visitor of [holdfast.visitor(), holdfast.visitor({ 'x-api-key': key }), restricted, elsewhere]) {
    expect(outcomeOf(await visitor.get('/api/auth/verify'))).toBe('401 unauthenticated')
  }
  await expire(restricted, holdfast.url)
  expect(outcomeOf(await restricted.get('/api/auth/verify'))).toBe('401 unauthenticated')
})

async function handedOver(main) {
  const there = main.at((await holdfast.addSite({ authMode: 'onlyBackOffice', organization: null })).url)
  await there.follow('/api/auth/handover?redirect=/api/auth/me')
  return there
}

test.each(['access', 'refresh'])("the %s cookie that an app sees opens no other host's app", async (kind) => {
  const main = await holdfast.signedIn('local', await holdfast.addUser())
  const wiki = await handedOver(main)
  const shop = await handedOver(main)
  const copied = holdfast.visitor({ cookie: `holdfast_${kind}=${await wiki.cookie(kind)}` })
  const outcomes = []
  // Each is asked twice, since a second check is answered from memory.
  for (const url of [wiki.base, shop.base, holdfast.url].flatMap((url) => [url, url])) {
    outcomes.push((await copied.get(`${url}/api/auth/verify`)).status)
  }
  expect(outcomes).toEqual([200, 200, 401, 401, 401, 401])
})

test('the cookie that an app sees is no proof of a recent sign-in', async () => {
  const main = await (await standIns.oidc({}, {}, { coreIdProvider: false })).signedIn()
  const there = await handedOver(main)
  expect(outcomeOf(await there.post('/api/account/totp', {}))).toMatch(/recentSignInRequired$/)
  expect((await main.post('/api/account/totp', {})).status).toBeLessThan(300)
})

test('a browser is sent to sign in, and never to a place that the request names', async () => {
  const locationOf = async (uri, url = holdfast.url) => {
    const { status, headers } = await holdfast
      .visitor({ accept: 'text/html', 'x-forwarded-uri': uri })
      .get(`${url}/api/auth/verify?redirect=true`)
    return `${status} ${headers.get('location').replace(holdfast.url, '')}`
  }
  expect([
    await locationOf('/a?b=c'),
    await locationOf('//evil.example.test'),
    await locationOf('/', holdfast.url.replace('localhost', 'unknown.localhost')),
  ]).toEqual([
    '302 /api/auth/handover?proxy=true&redirect=%2Fa%3Fb%3Dc',
    '302 /api/auth/handover?proxy=true&redirect=%2F',
    '302 /login?error=unknownHost',
  ])
})

test('header values stay text, whatever a name or a role holds', async () => {
  const name = 'Zoë 李\r\nX-Auth-Request-User: root 100%'
  const role = 'r&d, admin:x'
  const { id } = await holdfast.create('organizations', { id: unique('o'), name: 'Odd', roles: [role] })
  const visitor = await holdfast.signedIn(
    'local',
    await holdfast.addUser({ name, email: `zoë${unique('')}@example.test` }),
  )
  await holdfast.create(`organizations/${id}/members`, { userId: visitor.user.id, role })
  const { headers } = await visitor.get('/api/auth/verify')
  const values = ['user', 'email', 'name', 'groups'].map((part) => headers.get(`x-auth-request-${part}`))
  expect([values.map(decodeURIComponent), values.join(''), values[3]]).toEqual([
    [visitor.user.id, visitor.user.email, name, `${id}:${role}`],
    expect.stringMatching(/^[ -~]+$/),
    `${id}:r&d%2C admin%3Ax`,
  ])
})

const listing = (language, app) =>
  listingOf('forward-auth.md', language)
    .replaceAll(':8080', `:${holdfast.env.HOLDFAST_PORT}`)
    .replace(':3000', `:${app.port}`)

const PROXIES = {
  nginx: (app) => startNginx(() => listing('nginx', app)),
  caddy: (app) =>
    startCaddy((port) => listing('caddyfile', app).replace('wiki.example.com', `http://wiki.localhost:${port}`)),
  // Without TLS the cookie has no prefix.
  traefik: (app) =>
    startTraefik(listing('yaml', app).replaceAll('example.com', 'localhost').replace('__Host-', ''), {
      wiki: `http://127.0.0.1:${app.port}`,
      holdfast: `http://127.0.0.1:${holdfast.env.HOLDFAST_PORT}`,
    }),
}

for (const [name, start] of Object.entries(PROXIES)) {
  describeWith(name)(`behind ${name}, as the docs have it`, () => {
    test('an app gets its visitor, a session is renewed, and a revoked person is out', async () => {
      const app = await closing(
        new WebServer().listen(({ url, headers }, response) => send(response, 200, { url, ...headers })),
      )
      const proxy = await closing(start(app))
      const { url } = await holdfast.addSite({
        host: `wiki.localhost:${proxy.port}`,
        authMode: 'onlyBackOffice',
        organization: null,
      })
      const upstream = await standIns.oidc({ inIdToken: { groups: ['Leads'] } })
      const visitor = holdfast.visitor({
        accept: 'text/html',
        'x-auth-request-user': 'root',
        'x-auth-request-groups': 'acme:owner',
      })

      // Traefik listens before it has its routes.
      await eventually(async () => (await visitor.get(url)).status !== 404)
      const login = new URL((await visitor.follow(`${url}/login?page=1`)).url)
      expect(login.origin + login.pathname).toBe(`${holdfast.url}/login`)
      const { body } = await visitor.follow(`/api/auth/providers/${upstream.id}/login${login.search}`)
      expect(body).toMatchObject({
        url: '/login?page=1',
        'x-auth-request-user': (await visitor.me()).body.id,
        'x-auth-request-groups': 'acme:admin',
      })

      upstream.inIdToken = { groups: ['Staff'] }
      await expire(visitor, url)
      const asked = upstream.seen('token').length
      const pages = [await visitor.request('POST', `${url}/save`, { json: { a: 1 } }), await visitor.get(`${url}/`)]
      expect([pages.map(({ body }) => body['x-auth-request-groups']), upstream.seen('token').length - asked]).toEqual([
        Array(2).fill('acme:user'),
        1,
      ])

      const statusAfter = async (change) => (
        change(),
        await expire(visitor, url),
        (await visitor.get(`${url}/`)).status
      )
      expect([
        await statusAfter(() => upstream.on('token', () => [503, {}])),
        await statusAfter(() => upstream.on('token')),
        await statusAfter(() => (upstream.inIdToken = { groups: [] })),
        await statusAfter(() => upstream.on('token', () => [400, { error: 'invalid_grant' }])),
      ]).toEqual([name === 'nginx' ? 500 : 503, 200, 403, 302])
    })
  })
}
