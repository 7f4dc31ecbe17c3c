import { describe, expect, test } from '@jest/globals'
import { decodeJwt } from 'jose'
import { ADMIN, Holdfast, outcomeOf, PASSWORD, rolesOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { enrolTotp } from '../harness/totp.js'
import { OpenId } from '../peers/openid.js'
import { newPerson, unique } from '../peers/people.js'

const holdfast = during(() => Holdfast.shared())
const openid = during(() => OpenId.start())
const { oidc, saml } = scripted(holdfast)

const on = (site) => holdfast.visitor().at(site.url)
const siblingOf = (site) => holdfast.addSite({ authMode: 'onlyOtherSite', authOnlyOtherSite: site.id })
const backOffice = (fields = {}) => holdfast.addSite({ authMode: 'onlyBackOffice', ...fields })
const otherOrganization = async () => (await holdfast.create('organizations', { id: unique('o'), name: 'Other' })).id

async function signedIn(site, providerId, person?) {
  const visitor = on(site)
  const { user, error } = await visitor.signIn(providerId, person)
  if (!user) {
    throw new Error(`The sign-in failed with ${error}`)
  }
  return Object.assign(visitor, { user })
}

test('each authMode offers, and signs in through, only its own providers', async () => {
  const own = await holdfast.addSite()
  const providers = [await oidc(), await oidc({}, {}, { site: own.id })]
  const sites = [
    holdfast,
    { url: holdfast.url.replace('localhost', 'unknown.localhost') },
    await backOffice(),
    own,
    await siblingOf(own),
    await holdfast.addSite(),
  ]
  const offered = async (site) => (await on(site).get('/api/auth/providers/enabled')).body.items.map(({ id }) => id)
  const lists = await Promise.all(sites.map(offered))
  expect(lists.map((ids) => providers.findIndex(({ id }) => ids.includes(id)))).toEqual([0, 0, 0, 1, 1, -1])
  expect([(await on(own).signIn(providers[0].id)).error, (await providers[1].signIn()).error]).toEqual([
    'noProvider',
    'noProvider',
  ])
  expect((await signedIn(sites[2], providers[0].id)).user.host).toBeNull()
})

test('a core provider of one site holds an account through its sibling, at keepalive too', async () => {
  const owner = await holdfast.addSite()
  const id = unique('p')
  const person = openid.add(newPerson({ groups: ['Staff'] }))
  const sibling = await siblingOf(owner)
  await holdfast.addCoreProvider({ id, site: owner.id, ...(await openid.settingsFor(owner.url, id)) })
  const visitor = await signedIn(sibling, id, person)
  expect(visitor.user).toMatchObject({ host: owner.host, coreIdProvider: { id } })
  expect([decodeJwt(await visitor.cookie('access')).aud, (await visitor.at(owner.url).me()).status]).toEqual([
    sibling.url,
    401,
  ])
  expect((await signedIn(owner, id, person)).user.id).toBe(visitor.user.id)

  openid.change(person, { groups: ['Leads'] })
  expect([outcomeOf(await visitor.keepalive()), rolesOf((await visitor.me()).body)]).toEqual(['204', ['admin']])
  const second = await signedIn(sibling, id, person)
  openid.disable(person)
  expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
  await holdfast.admin.patch(`/api/sites/${sibling.id}`, { authMode: 'onlyBackOffice' })
  expect([await second.me(), await second.keepalive()].map(outcomeOf)).toEqual(Array(2).fill('401 noProvider'))
})

test('SAML works through a sibling, and only in the browser that began', async () => {
  const owner = await holdfast.addSite()
  const sibling = await siblingOf(owner)
  const idp = await saml({}, {}, { site: owner.id })
  const visitor = on(sibling)
  const answer = await visitor.answerFrom(idp.id)
  expect([answer.url.startsWith(owner.url), (await on(sibling).finish(answer)).error]).toEqual([true, 'wrongBrowser'])
  expect((await visitor.finish(answer)).user.host).toBe(owner.host)
})

describe("a site's provider", () => {
  test("that asserts a superadmin's address gets nothing of theirs", async () => {
    const site = await holdfast.addSite()
    const before = (await holdfast.admin.me()).body
    const visitor = await signedIn(
      site,
      (await oidc({ person: { sub: before.id, email: ADMIN.email } }, {}, { site: site.id })).id,
    )
    expect(visitor.user).toMatchObject({ id: expect.not.stringMatching(before.id), isAdmin: false, host: site.host })
    const onMain = holdfast.visitor({ authorization: `Bearer ${await visitor.cookie('access')}` })
    expect([await visitor.get('/api/users'), await onMain.get('/api/users'), await onMain.me()].map(outcomeOf)).toEqual(
      ['403 forbidden', '401 unauthenticated', '401 unauthenticated'],
    )
    expect((await holdfast.admin.me()).body).toEqual(before)
    expect(
      outcomeOf(
        await holdfast.visitor().post('/api/auth/keepalive', { refreshToken: await visitor.cookie('refresh') }),
      ),
    ).toBe('401 noProvider')
  })

  test("maps only into the site's organization, and stays on its site", async () => {
    const site = await holdfast.addSite()
    const { id } = await oidc({}, {}, { site: site.id })
    for (const patch of [{ organization: await otherOrganization() }, { site: null }]) {
      expect((await holdfast.admin.patch(`/api/providers/${id}`, patch)).body.errors).toMatchObject([
        { path: Object.keys(patch)[0] },
      ])
    }
  })
})

describe('an account of a site', () => {
  test('is found only there and on its siblings, beside a main-site account with its address', async () => {
    const site = await holdfast.addSite()
    const onMain = await holdfast.addUser()
    const own = {
      ...(await holdfast.addUser({ email: onMain.email, site: site.id, password: 'The site password 1' })),
      password: 'The site password 1',
    }
    const found = async (where, person) => (await on(where).signIn('local', person)).user?.id
    expect([await found(site, own), await found(await siblingOf(site), own), await found(holdfast, onMain)]).toEqual([
      own.id,
      own.id,
      onMain.id,
    ])
    expect([await found(holdfast, own), await found(await holdfast.addSite(), own), await found(site, onMain)]).toEqual(
      Array(3).fill(undefined),
    )
  })

  test('is never a superadmin or an auditor, nor a member elsewhere, nor bound elsewhere', async () => {
    const site = await holdfast.addSite()
    const { id } = await holdfast.addUser({ site: site.id })
    const answers = [
      await holdfast.admin.post('/api/users', { email: 'x@example.test', site: site.id, isAdmin: true }),
      await holdfast.admin.patch(`/api/users/${id}`, { isAdmin: true }),
      await holdfast.admin.patch(`/api/users/${id}`, { isAuditor: true }),
      await holdfast.admin.post(`/api/organizations/${await otherOrganization()}/members`, {
        userId: id,
        role: 'user',
      }),
      await holdfast.admin.post(`/api/users/${id}/bind`, { provider: (await oidc()).id }),
    ]
    expect(answers.map(outcomeOf)).toEqual(Array(5).fill('400 invalidInput'))
  })

  test('follows its site to a new host, and keeps the site from being deleted', async () => {
    const site = await holdfast.addSite()
    const upstream = await oidc({}, {}, { site: site.id })
    const { user } = await signedIn(site, upstream.id)
    const moved = (await holdfast.admin.patch(`/api/sites/${site.id}`, { host: ` NEW-${site.host} ` })).body
    expect((await signedIn(moved, upstream.id)).user).toMatchObject({ id: user.id, host: `new-${site.host}` })
    const answers = [
      await holdfast.admin.delete(`/api/sites/${site.id}`),
      await holdfast.admin.patch(`/api/sites/${site.id}`, { organization: await otherOrganization() }),
    ]
    expect(answers.map(outcomeOf)).toEqual(Array(2).fill('409 siteInUse'))
  })
})

test("rights count on another site only for that site's organization", async () => {
  const other = await otherOrganization()
  const user = await holdfast.addUser({ isAdmin: true, isAuditor: true })
  for (const id of ['acme', other]) {
    await holdfast.create(`organizations/${id}/members`, { userId: user.id, role: 'admin' })
  }
  const visitor = await signedIn(await backOffice(), 'local', user)
  const replayed = holdfast.visitor({ authorization: `Bearer ${await visitor.cookie('access')}` })
  for (const who of [visitor, replayed]) {
    const answers = await Promise.all(
      ['users', `organizations/${other}/members`, 'organizations/acme/members'].map((path) => who.get(`/api/${path}`)),
    )
    expect(answers.map(outcomeOf)).toEqual(['403 forbidden', '403 forbidden', '200'])
  }
})

test.each<any[]>([
  ['host', { host: 'https://a.localhost/' }],
  ['host', { host: 'localhost' }],
  ['organization', { organization: 'none' }],
  ['authOnlyOtherSite', { authMode: 'onlyOtherSite' }],
  ['authOnlyOtherSite', async () => ({ authMode: 'onlyOtherSite', authOnlyOtherSite: (await backOffice()).id })],
  [
    'authOnlyOtherSite',
    async () => ({
      authMode: 'onlyOtherSite',
      authOnlyOtherSite: (await holdfast.addSite({ organization: await otherOrganization() })).host,
    }),
  ],
  ['allowedOrigins.0', { allowedOrigins: ['https://*.example.test'] }],
  ['logo', { logo: 'javascript:alert(1)' }],
])('a site with a bad %s is not saved (%#)', async (path, fields) => {
  const site = {
    id: 'bad',
    host: 'bad.localhost',
    organization: 'acme',
    ...(typeof fields === 'function' ? await fields() : fields),
  }
  expect((await holdfast.admin.post('/api/sites', site)).body.errors).toMatchObject([{ path }])
})

describe('an allowed origin', () => {
  const APP = 'https://app.example.test'

  test('may call the sign-in routes of its site, and nothing else', async () => {
    const site = await backOffice({ allowedOrigins: [`${APP}/`], name: 'Acme <b>', logo: 'data:image/png;base64,AAAA' })
    const visitor = await signedIn(site, 'local', await holdfast.addUser())
    const call = async (who, method, path, origin) => {
      const { status, headers } = await who.request(method, path, {
        headers: { origin, 'sec-fetch-site': 'same-site', 'access-control-request-method': 'POST' },
      })
      return [status, headers.get('access-control-allow-origin'), headers.get('access-control-allow-credentials')]
    }
    for (const method of ['OPTIONS', 'POST']) {
      expect(await call(visitor, method, '/api/auth/keepalive', APP)).toEqual([204, APP, 'true'])
    }
    const refused = [
      await call(visitor, 'POST', '/api/auth/keepalive', 'https://evil.example.test'),
      await call(visitor, 'POST', '/api/account/totp', APP),
      await call(holdfast.admin, 'POST', '/api/auth/keepalive', APP),
    ]
    expect(refused).toEqual(Array(3).fill([403, null, null]))
    expect(await call(visitor, 'GET', '/api/account/sessions', APP)).toEqual([200, null, null])
    expect((await visitor.get('/api/auth/site')).body).toMatchObject({ id: site.id, name: 'Acme <b>', logo: site.logo })
    expect((await visitor.get('/login')).text).toContain('<title>Sign in to Acme &#60;b&#62;</title>')
  })

  test('is where a sign-in on its site may end', async () => {
    const login = `/api/auth/providers/${(await oidc()).id}/login?redirect=${APP}/home`
    const end = async (site) => (await on(site).follow(login, { stopAt: /^https:/ })).url
    expect(await end(await backOffice({ allowedOrigins: [APP] }))).toBe(`${APP}/home`)
    expect(outcomeOf(await holdfast.visitor().get(login))).toBe('400 invalidInput')
    await holdfast.withSettings({ allowedOrigins: [APP] }, async () => expect(await end(holdfast)).toBe(`${APP}/home`))
  })
})

describe('a hand-over', () => {
  const BEGIN = '/api/auth/handover?redirect=/api/auth/me'

  test('brings one session to a second host, where it is rechecked and ends with the first', async () => {
    const upstream = await oidc()
    const site = await backOffice()
    const main = await upstream.signedIn()
    const there = main.at(site.url)
    expect([(await there.me()).status, (await there.follow(BEGIN)).body.id]).toEqual([401, main.user.id])
    for (const who of [there, main, there]) {
      expect(outcomeOf(await who.keepalive())).toBe('204')
    }
    expect(upstream.seen('token')).toHaveLength(5)
    await there.post('/api/auth/logout')
    expect(outcomeOf(await main.me())).toBe('401 loggedOut')
  })

  test('leaves a superadmin their rights on the main site only', async () => {
    const main = await holdfast.signedIn('local', await holdfast.addUser({ isAdmin: true }))
    const there = main.at((await backOffice()).url)
    await there.follow(BEGIN)
    await there.keepalive()
    expect([await there.get('/api/users'), await main.get('/api/users')].map(outcomeOf)).toEqual([
      '403 forbidden',
      '200',
    ])
  })

  test('works once, in the browser that began, on the site that asked', async () => {
    const main = await holdfast.signedIn('local', await holdfast.addUser())
    const site = await backOffice()
    const other = await backOffice()
    const there = main.at(site.url)
    const last = async () => (await there.follow(BEGIN, { stopAt: /finish/ })).url
    expect((await on(site).follow(await last())).error).toBe('wrongBrowser')
    expect((await main.at(other.url).follow((await last()).replace(site.url, other.url))).error).toBe('loginExpired')
    const url = await last()
    expect([(await there.follow(url)).status, (await there.follow(url)).error]).toEqual([200, 'loginExpired'])
  })

  test('gives a site with its own accounts nothing, and a stranger the login page', async () => {
    const main = await holdfast.signedIn('local', await holdfast.addUser())
    for (const visitor of [main.at((await holdfast.addSite()).url), on(await backOffice())]) {
      expect([(await visitor.follow(BEGIN)).url, (await visitor.me()).status]).toEqual([
        `${visitor.base}/login?redirect=%2Fapi%2Fauth%2Fme`,
        401,
      ])
    }
  })
})

describe('a change of host', () => {
  const attempt = (site, { email }, password = PASSWORD) => on(site).post('/api/auth/password', { email, password })
  const move = (site, { id }, body?, token?) =>
    on(site).request('POST', `/api/auth/${id}/host`, {
      json: body,
      headers: token && { authorization: `Bearer ${token}` },
    })

  test('is offered for the right password, needs the second factor, and leaves the main site', async () => {
    const site = await holdfast.addSite()
    const user = await holdfast.addUser()
    const main = await holdfast.signedIn('local', user)
    const { next, recoveryCodes } = await enrolTotp(main)
    const wrong = await attempt(site, user, 'wrong')
    const offer = await attempt(site, user)
    expect([outcomeOf(wrong), outcomeOf(offer), offer.body.userId]).toEqual([
      '400 badCredentials',
      '409 hostChangeRequired',
      user.id,
    ])
    const { token } = offer.body
    const refused = [
      await move(site, user),
      await move(site, user, { token }),
      await move(site, await holdfast.addUser(), { token }),
      await move(await holdfast.addSite(), user, { token }),
    ]
    expect(refused.map(outcomeOf)).toEqual([
      '401 unauthenticated',
      '400 badCredentials',
      '400 loginExpired',
      '400 loginExpired',
    ])
    expect((await move(site, user, { token, totp: next() })).body.host).toBe(site.host)
    const after = [
      await move(site, user, { token, totp: recoveryCodes[0] }),
      await main.me(),
      await attempt(holdfast, user),
      await attempt(site, user),
    ]
    expect(after.map(outcomeOf)).toEqual([
      '400 loginExpired',
      '401 sessionEnded',
      '400 badCredentials',
      '401 secondFactorRequired',
    ])
  })

  test("is never offered to, or made of, a superadmin or another organization's member", async () => {
    const site = await holdfast.addSite()
    const admin = await holdfast.addUser({ isAdmin: true })
    const member = await holdfast.addUser()
    await holdfast.create(`organizations/${await otherOrganization()}/members`, { userId: member.id, role: 'user' })
    for (const user of [admin, member]) {
      expect(
        [await attempt(site, user), await move(site, user, {}, await holdfast.admin.cookie('access'))].map(outcomeOf),
      ).toEqual(['400 badCredentials', '409 hostChangeRefused'])
    }
  })

  test('is made with a session of the main site, and undone only by a superadmin', async () => {
    const site = await holdfast.addSite()
    const user = await holdfast.addUser()
    const tokenOn = async (where) => (await signedIn(where, 'local', user)).cookie('access')
    expect(outcomeOf(await move(site, await holdfast.addUser(), {}, await tokenOn(holdfast)))).toBe('403 forbidden')
    expect((await move(site, user, {}, await tokenOn(holdfast))).body.host).toBe(site.host)
    expect(outcomeOf(await move(holdfast, user, {}, await tokenOn(site)))).toBe('403 forbidden')
    expect((await holdfast.admin.post(`/api/auth/${user.id}/host`)).body.host).toBeNull()
  })
})

test('a token for the host that a site had before is refused', async () => {
  const site = await backOffice()
  const visitor = await signedIn(site, 'local', await holdfast.addUser())
  const replayed = holdfast.visitor({ authorization: `Bearer ${await visitor.cookie('access')}` })
  expect(outcomeOf(await replayed.at(site.url).me())).toBe('200')
  const moved = (await holdfast.admin.patch(`/api/sites/${site.id}`, { host: `new-${site.host}` })).body
  expect(outcomeOf(await replayed.at(moved.url).me())).toBe('401 unauthenticated')
})

test('a site that nothing uses can be deleted, and its tokens go with it', async () => {
  const site = await backOffice()
  const visitor = await signedIn(site, 'local', await holdfast.addUser())
  const path = `/api/sites/${site.id}`
  const answers = [await holdfast.admin.delete(path), await holdfast.admin.get(path), await visitor.me()]
  expect(answers.map(outcomeOf)).toEqual(['204', '404 notFound', '401 noProvider'])
})
