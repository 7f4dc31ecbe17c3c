import { describe, expect, test } from '@jest/globals'
import { decodeJwt } from 'jose'
import { accountOf, ageSignIns, keyOf, newAddress, statesOf } from '../harness/access.js'
import { Holdfast, outcomeOf, PASSWORD, rolesOf } from '../harness/holdfast.js'
import { RelyingParty } from '../harness/relying-party.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { enrolTotp } from '../harness/totp.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson, unique } from '../peers/people.js'
import { Smtp } from '../peers/smtp.js'

// Invitations, keys, and the tokens of sessions: none is stronger or longer-lived than what it came from.

const smtp = during(() => Smtp.start())
const holdfast = during(() => Holdfast.start(smtp.env))
const closing = closingAfterEach()
const { oidc, oauth } = scripted(holdfast)
const NOT_CORE = { coreIdProvider: false }

const local = async (fields = {}) => holdfast.signedIn('local', await holdfast.addUser(fields))
const bearerOf = async (visitor) =>
  holdfast.visitor({ authorization: `Bearer ${await visitor.cookie('access')}` }).at(visitor.base)

async function acmeAdmin(fields: any = {}, url = holdfast.url) {
  const user = await holdfast.addUser(fields)
  await holdfast.create('organizations/acme/members', { userId: user.id, role: 'admin' })
  const visitor = holdfast.visitor().at(url)
  return Object.assign(visitor, await visitor.signIn('local', user))
}

describe('an invitation', () => {
  async function invite(sender, email) {
    await sender.post('/api/organizations/acme/invitations', { email, role: 'admin' })
    const { token } = await smtp.nextLink(email)
    return () => holdfast.visitor().post('/api/auth/invitation/accept', { token })
  }

  test('to oneself does not bring back a role that was lost upstream', async () => {
    const upstream = await oidc({ inIdToken: { groups: ['Leads'] } })
    const visitor = await upstream.signedIn()
    const accept = await invite(visitor, visitor.user.email)
    upstream.inIdToken = { groups: [] }
    await visitor.keepalive()
    const answer = await accept()
    expect([outcomeOf(answer), rolesOf(await accountOf(holdfast, visitor.user))]).toEqual(['400 invalidLink', []])
    expect(await holdfast.reasonOf({ reference: answer.headers.get('x-audit-reference') })).toMatch(
      /no longer has the right/,
    )
  })

  test("waits while its sender's core provider has revoked their session, and outlives their logout", async () => {
    const upstream = await oidc({ inIdToken: { groups: ['Leads'] } })
    const visitor = await upstream.signedIn()
    const accept = await invite(visitor, newAddress())
    upstream.on('token', () => [400, { error: 'invalid_grant' }])
    await visitor.keepalive()
    expect((await accept()).body).toMatchObject({ code: 'invalidLink', detail: expect.stringContaining('on hold') })

    await (await upstream.on('token').signedIn()).post('/api/auth/logout')
    expect(outcomeOf(await accept())).toBe('204')
  })

  test.each<any[]>([
    ['demoted', ({ id }) => holdfast.admin.patch(`/api/organizations/acme/members/${id}`, { role: 'user' })],
    ['disabled', ({ id }) => holdfast.admin.patch(`/api/users/${id}`, { disabled: true })],
    ['deleted', ({ id }) => holdfast.admin.delete(`/api/users/${id}`)],
  ])('ends when its sender is %s', async (_how, change) => {
    const sender = await acmeAdmin()
    const early = await invite(sender, newAddress())
    const late = await invite(sender, newAddress())
    expect(outcomeOf(await early())).toBe('204')
    await change(sender.user)
    expect(outcomeOf(await late())).toBe('400 invalidLink')
  })
})

test("a site's admin reaches no account of the main site, by an invitation or by its id", async () => {
  const site = await holdfast.addSite()
  const backOffice = await holdfast.addSite({ authMode: 'onlyBackOffice' })
  const admin = await acmeAdmin({ site: site.id }, site.url)
  const invite = (more) =>
    admin.post('/api/organizations/acme/invitations', { email: admin.user.email, role: 'admin', ...more })
  const add = ({ id }) => admin.post('/api/organizations/acme/members', { userId: id, role: 'user' })
  const onMain = await holdfast.addUser()
  const refused = [await invite({ site: null }), await invite({ site: backOffice.id }), await add(onMain)]
  expect([refused.map(outcomeOf), refused[2].text.includes(onMain.email)]).toEqual([
    ['403 forbidden', '403 forbidden', '404 notFound'],
    false,
  ])
  expect([await invite({}), await add(await holdfast.addUser({ site: site.id }))].map(outcomeOf)).toEqual([
    '201',
    '201',
  ])
})

test("an admin by a provider's word cannot give herself the role for good", async () => {
  const user = await holdfast.addUser()
  await holdfast.create('organizations/acme/members', { userId: user.id, role: 'user' })
  const visitor = await (
    await oidc({ person: { sub: 'bea', email: user.email }, inIdToken: { groups: ['Leads'] } })
  ).signedIn()
  const promote = (who) => who.patch(`/api/organizations/acme/members/${user.id}`, { role: 'admin' })
  expect([await promote(visitor), await promote(await acmeAdmin())].map(outcomeOf)).toEqual(['403 forbidden', '200'])
})

describe('an API key', () => {
  const RESETS = {
    'by mail': async ({ email }) => {
      await holdfast.visitor().post('/api/auth/password-reset', { email })
      const { token } = await smtp.nextLink(email)
      await holdfast.visitor().post('/api/auth/password-reset/confirm', { token, password: 'A new password 2' })
    },
    'by a superadmin': ({ id }) => holdfast.admin.post(`/api/auth/${id}/password`, { password: 'A new password 2' }),
    'from the command line': ({ email }) => holdfast.command(['admin', 'recover', email]),
  }

  test.each(Object.keys(RESETS))("outlasts its owner's change of password, and not a reset %s", async (how) => {
    const admin = await local({ isAdmin: true })
    const key = await keyOf(holdfast, admin, { expiresAt: '2099-01-01' })
    await admin.post(`/api/auth/${admin.user.id}/password`, {
      currentPassword: PASSWORD,
      password: 'Another password 1',
    })
    expect(await key.works()).toBe('200')
    await RESETS[how](admin.user)
    expect(await key.works()).toBe('401 unauthenticated')
  })

  test('of a superadmin waits for the second factor that their sessions wait for', async () => {
    const admin = await local({ isAdmin: true })
    const key = await keyOf(holdfast, admin)
    await holdfast.withSettings({ adminSecondFactor: 'any' }, async () => {
      expect(await key.works()).toBe('403 secondFactorSetupRequired')
      await enrolTotp(admin)
      expect(await key.works()).toBe('200')
    })
  })

  test('stops while the provider of the session that made it is disabled', async () => {
    const upstream = await oidc({ inIdToken: { groups: ['Leads'] } }, {}, NOT_CORE)
    const key = await keyOf(holdfast, await upstream.signedIn())
    const outcomes = []
    for (const enabled of [false, true]) {
      await holdfast.changeProvider(upstream.id, { enabled })
      outcomes.push(await key.works())
    }
    expect(outcomes).toEqual(['401 unauthenticated', '200'])
  })
})

test.each<any[]>([
  [
    'a key',
    '201',
    (visitor, proof) => visitor.post('/api/api-keys', { name: 'Key', scopes: ['organizations:read'], ...proof }),
  ],
  [
    'a planned deletion',
    '200',
    (visitor, proof) => visitor.patch(`/api/users/${visitor.user.id}`, { plannedDeletion: '2999-01-01', ...proof }),
  ],
])('%s needs a sign-in within ten minutes, or the password', async (_what, done, ask) => {
  const visitor = await acmeAdmin()
  expect(outcomeOf(await ask(visitor, {}))).toBe(done)
  await ageSignIns(holdfast, visitor.user)
  const answers = [
    await ask(visitor, {}),
    await ask(visitor, { currentPassword: 'wrong' }),
    await ask(visitor, { currentPassword: PASSWORD }),
  ]
  expect(answers.map(outcomeOf)).toEqual(['403 recentSignInRequired', '400 badCredentials', done])
  await visitor.signIn('local', { ...visitor.user, password: PASSWORD })
  expect(outcomeOf(await ask(visitor, {}))).toBe(done)
})

describe('someone who is made a superadmin', () => {
  const promote = ({ user }) => holdfast.admin.patch(`/api/users/${user.id}`, { isAdmin: true })

  test('has the rights neither in a plain OAuth session nor in its key', async () => {
    const { id: other } = await holdfast.create('organizations', { id: unique('o'), name: 'Other' })
    const upstream = await oauth({}, {}, { ...NOT_CORE, memberRole: { type: 'static', role: 'admin' } })
    const visitor = await upstream.signedIn()
    const key = await keyOf(holdfast, visitor)
    await promote(visitor)
    await visitor.keepalive()
    const answers = [
      await visitor.get('/api/users'),
      await key.get(`/api/organizations/${other}`),
      await key.get('/api/organizations/acme'),
    ]
    expect(answers.map(outcomeOf)).toEqual(['403 forbidden', '403 forbidden', '200'])
  })

  test('signs in again where superadmins must show a second factor', async () => {
    const before = await local()
    const after = await local()
    await promote(before)
    expect(outcomeOf(await before.get('/api/users'))).toBe('200')
    await holdfast.withSettings({ adminSecondFactor: 'any' }, () => promote(after))
    expect(await statesOf(after)).toEqual(['401 sessionEnded'])
  })
})

describe("the token of an app's host", () => {
  async function handedOver(main, site, query) {
    const there = main.at(site.url)
    await there.follow(`/api/auth/handover?redirect=/api/auth/me${query}`)
    return bearerOf(there)
  }
  const rename = async (token, { id }) => outcomeOf(await token.patch(`/api/users/${id}`, { name: 'Changed' }))
  const appHost = (more = {}) => holdfast.addSite({ authMode: 'onlyBackOffice', ...more })

  test('opens that app, and no other route that needs a sign-in, on any host', async () => {
    const main = await acmeAdmin({ isAdmin: true })
    const token = await handedOver(main, await appHost(), '&proxy=true')
    expect([await token.get('/api/auth/verify'), await token.me()].map(outcomeOf)).toEqual(['200', '200'])
    const guarded = (await holdfast.operations()).filter(
      (operation) => operation['x-access'] !== 'anyone' && operation.path !== '/api/auth/me',
    )
    const outcomes = new Set()
    for (const { method, path } of guarded) {
      const url = path.replace(/(?<=organizations\/)\{id\}/, 'acme').replace(/\{\w+\}/g, main.user.id)
      outcomes.add(outcomeOf(await token.at(holdfast.url).request(method, url)))
    }
    const deletion = await token.patch(`/api/users/${main.user.id}`, { plannedDeletion: '2020-01-01' })
    expect([guarded.length > 50, [...outcomes], outcomeOf(deletion)]).toEqual([
      true,
      ['403 forbidden'],
      '403 forbidden',
    ])
  })

  test('is no stronger when the app asks for a plain hand-over, or had it before the proxy first asked', async () => {
    const main = await local()
    const site = await appHost()
    const earlier = await handedOver(main, site, '')
    expect(await rename(earlier, main.user)).toBe('200')
    await earlier.get('/api/auth/verify')
    expect([await rename(earlier, main.user), await rename(await handedOver(main, site, ''), main.user)]).toEqual(
      Array(2).fill('403 forbidden'),
    )
  })

  test('is any token of a site with forwardAuth, and otherwise only one that was handed over', async () => {
    const user = await holdfast.addUser()
    const site = await appHost()
    await handedOver(await local(), site, '&proxy=true')
    const direct = holdfast.visitor().at(site.url)
    await direct.signIn('local', user)
    expect(await rename(direct, user)).toBe('200')
    await holdfast.admin.patch(`/api/sites/${site.id}`, { forwardAuth: true })
    expect(await rename(direct, user)).toBe('403 forbidden')
  })
})

describe('a sign-in in a browser that has a session', () => {
  test("ends that session, if it is somebody else's", async () => {
    const browser = await local()
    const first = await bearerOf(browser)
    await browser.signIn('local', await holdfast.addUser())
    await browser.post('/api/auth/logout')
    expect(await statesOf(first, browser)).toEqual(['401 loggedOut', '401 unauthenticated'])
  })

  /** One app asks for a new sign-in, while another holds tokens. */
  async function expectRenewal(browser, signInAgain) {
    const wiki = await closing(RelyingParty.start(holdfast))
    const bank = await closing(RelyingParty.start(holdfast))
    const tokens = await wiki.enter(browser)
    const oldAccess = await bearerOf(browser)
    const oldRefresh = await browser.cookie('refresh')
    const { sid } = decodeJwt(await browser.cookie('access'))
    await ageSignIns(holdfast, browser.user)

    const { page, verifier } = await bank.authorize(browser, { prompt: 'login' })
    expect((await signInAgain()).user.id).toBe(browser.user.id)
    const back = await browser.follow(new URL(page.url).searchParams.get('redirect'))
    const claims = (await bank.redeem({ page: back, verifier })).claims()
    expect([claims.sid, Date.now() / 1000 - claims.auth_time < 60, (await wiki.refresh(tokens)).status]).toEqual([
      sid,
      true,
      200,
    ])
    expect([
      outcomeOf(await browser.keepalive()),
      ...(await statesOf(oldAccess)),
      outcomeOf(await holdfast.visitor().post('/api/auth/keepalive', { refreshToken: oldRefresh })),
    ]).toEqual(['204', '401 unauthenticated', '401 unauthenticated'])
    expect((await browser.get('/api/account/sessions')).body.items).toHaveLength(1)
  }

  test("renews it, if it is the same person's, so that other apps stay signed in and old tokens are void", async () => {
    const browser = await local()
    await expectRenewal(browser, () => browser.signIn('local', { ...browser.user, password: PASSWORD }))
  })

  test('renews it through OpenID Connect, also where it was opened in another way', async () => {
    const upstream = await oidc()
    const bound = await upstream.signedIn()
    await expectRenewal(bound, () => bound.signIn(upstream.id))
    const browser = await local()
    const other = await oidc({ person: { sub: 'bea', email: browser.user.email } }, {}, NOT_CORE)
    await expectRenewal(browser, () => browser.signIn(other.id))
  })

  describeWith('openldap')('that is bound to a directory', () => {
    const ldap = during(() => OpenLdap.start({ tls: false }))

    test("renews it with the directory's password, and still takes no local one", async () => {
      const { id } = await holdfast.addCoreProvider(ldap.settings(), ldap.group)
      const person = await ldap.add(newPerson())
      const browser = await holdfast.signedIn(id, person)
      const { username, password } = person
      const refused = [
        await browser.signInWith({ username, password: 'wrong' }),
        await browser.signIn('local', await holdfast.addUser()),
      ]
      expect(refused.map(({ error }) => error)).toEqual(['badCredentials', 'coreIdUser'])
      await expectRenewal(browser, () => browser.signInWith({ username, password }))
    })
  })
})
