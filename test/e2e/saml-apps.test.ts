import { describe, expect, test } from '@jest/globals'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { deflateRawSync } from 'node:zlib'
import { parse, stringify } from 'yaml'
import { addApp, visit } from '../harness/app-set-up.js'
import { withApps } from '../harness/apps.js'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { certificatesIn, SamlApp, xmlOf } from '../harness/saml-app.js'
import { scripted } from '../harness/scripted.js'
import { steppingUp } from '../harness/step-up.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { enrolTotp } from '../harness/totp.js'
import { makeCertificate } from '../peers/certificates.js'
import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'

const FORMAT = 'urn:oasis:names:tc:SAML:2.0:nameid-format'
const EMAIL_FORMAT = 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress'
const REFEDS = 'https://refeds.org/profile/mfa'

// A service of its own: a shared one keeps its signing keys, and this suite rotates and counts them.
const holdfast = during(() => Holdfast.start())
const closing = closingAfterEach()
const standIns = scripted(holdfast)
const { local, change, refusalsOf, newApp: newOpenIdApp } = withApps(holdfast)
const { demandOf } = steppingUp(holdfast)
const otherKey = await makeCertificate('Someone else')

const newApp = (settings?): Promise<SamlApp> => closing(SamlApp.start(holdfast, settings))
const twoFields = ({ entityId, acsUrl }) => ({ entityId, acsUrl })
const base64 = (text) => Buffer.from(text).toString('base64')

/** What the login page does once it is content. */
const goOn = (app, visitor, { page }) => app.follow(visitor, new URL(page.url).searchParams.get('redirect'))

/** The status of a refusal's page, and what its reference tells an admin. */
async function causeOf({ page }) {
  const reference = /<code>([\w-]+)</.exec(page.text)?.[1]
  const { message, details } = (await holdfast.admin.get(`/api/audit/${reference}`)).body
  return `${page.status} ${message} ${details.came}`
}

async function member(role = 'user') {
  const visitor = await local({ firstName: 'Ada', lastName: 'King', name: 'Ada King' })
  await holdfast.create('organizations/acme/members', { userId: visitor.user.id, role })
  return visitor
}

const noticesOf = ({ app }) =>
  holdfast.sql('SELECT status, last_error AS error FROM app_notice WHERE app_id = $1 ORDER BY id', app.id)

describe('signing in', () => {
  test('two fields make an app, whose assertion has the address, the names and the roles', async () => {
    const app = await newApp({ saml: twoFields, roles: { editor: [{ organization: 'acme', roles: ['admin'] }] } })
    const visitor = await member('admin')
    const answer = await app.authorize(visitor, { relayState: '/page?a=1&b="2"' })
    const profile = await app.read(answer)
    expect([answer.url, answer.form.RelayState]).toEqual([app.acsUrl, '/page?a=1&b="2"'])
    expect(profile).toMatchObject({ nameIDFormat: `${FORMAT}:persistent`, issuer: `${holdfast.url}/saml/metadata` })
    expect(profile.attributes).toMatchObject({
      email: visitor.user.email,
      name: 'Ada King',
      given_name: 'Ada',
      family_name: 'King',
      roles: 'acme:admin',
      app_roles: 'editor',
    })
    expect(answer.xml).not.toContain(visitor.user.id)
    expect(await holdfast.audit({ action: 'app.entered', userId: visitor.user.id })).toHaveLength(1)

    const { assertion } = (await holdfast.admin.get(`/api/apps/${app.app.id}/tokens?userId=${visitor.user.id}`)).body
    expect(assertion).toMatchObject({ nameId: profile.nameID, attributes: { app_roles: ['editor'] } })
  })

  test.each(['redirect', 'post'])(
    'a signed request by %s leads through a login page that names the app',
    async (binding) => {
      const app = await newApp({ signsRequests: true })
      const user = await holdfast.addUser()
      const visitor = holdfast.visitor()
      const stop = await app.authorize(visitor, { binding, relayState: 'kept', generateUniqueId: () => '_asked' })
      expect((await visitor.get(stop.page.url)).text).toContain('Wiki')

      await visitor.signIn('local', user)
      const answer = await goOn(app, visitor, stop)
      expect(answer.form.RelayState).toBe('kept')
      expect(await app.read(answer)).toMatchObject({ email: user.email, inResponseTo: '_asked' })
      expect((await goOn(app, visitor, stop)).page.text).toContain('has expired')
      // The POST brings no cookie, and still finds the session.
      expect((await app.enter(visitor, { binding })).email).toBe(user.email)
    },
  )

  test('"My account" launches it, and a link cannot choose where it goes on', async () => {
    const app = await newApp({ saml: { relayState: '/home' } })
    const visitor = await local()
    const { items } = (await visitor.get('/api/account/apps?limit=1000')).body
    const { url } = items.find(({ id }) => id === app.app.id)
    const answer = await app.follow(visitor, `${url}?RelayState=https://elsewhere.test`)
    expect([(await app.read(answer)).email, answer.form.RelayState]).toEqual([visitor.user.email, '/home'])
    expect(answer.xml).not.toContain('InResponseTo')

    await change(app, { saml: { idpInitiated: false } })
    expect(await causeOf(await app.follow(visitor, url))).toMatch(/^400 .*only sign-ins that it has asked for/)
  })

  test('the claim table adds, replaces and leaves out attributes, and a dot does not nest', async () => {
    const claims = {
      'urn:oid:0.9.2342.19200300.100.1.3': { from: 'email' },
      'plan.tier': { value: ['gold', 1] },
      name: { from: 'lastName' },
      roles: { omit: true },
    }
    const { attributes, email } = await (await newApp({ claims })).enter(await member())
    expect(attributes).toMatchObject({
      'urn:oid:0.9.2342.19200300.100.1.3': email,
      'plan.tier': ['gold', '1'],
      name: 'King',
    })
    expect(attributes).not.toHaveProperty('roles')
  })

  test('any name stays text, under a signature that holds', async () => {
    const name = `"></saml:AttributeValue><saml:AttributeValue>admin <!-- ]]> &amp; $& 'é😀\t\r\n.`
    const app = await newApp({ claims: { [`a"><b c='&`]: { value: 'x' }, odd: { value: 'admin\u0001' } } })
    const visitor = await local()
    await holdfast.sql('UPDATE user_account SET name = $1 WHERE id = $2', name, visitor.user.id)
    expect((await app.enter(visitor)).attributes).toMatchObject({ name, [`a"><b c='&`]: 'x', odd: 'admin\ufffd' })
  })

  test.each([
    [{ encryption: 'aes256-gcm' }, {}, 1],
    [{ encryption: 'aes128-cbc', sign: 'assertion' }, { wantAuthnResponseSigned: false }, 0],
    [{ sign: 'response' }, { wantAssertionsSigned: false }, 1],
  ])('it is signed and encrypted as %j says', async (saml, options, visibleSignatures) => {
    const app = await newApp({ saml })
    const visitor = await local()
    const answer = await app.authorize(visitor)
    expect((await app.read(answer, options)).email).toBe(visitor.user.email)
    expect(answer.xml.includes(visitor.user.email)).toBe(!('encryption' in saml))
    expect(answer.xml.split('<ds:SignatureValue>')).toHaveLength(visibleSignatures + 1)
  })

  test('ForceAuthn takes a new sign-in, and IsPassive never shows a page', async () => {
    const app = await newApp()
    const user = await holdfast.addUser()
    const visitor = holdfast.visitor()
    expect((await app.authorize(visitor, { passive: true })).status).toBe('Responder NoPassive')
    await visitor.signIn('local', user)
    expect((await app.authorize(visitor, { passive: true })).status).toBe('Success')
    expect((await app.authorize(visitor, { passive: true, forceAuthn: true })).status).toBe('Responder NoPassive')

    const stop = await app.authorize(visitor, { forceAuthn: true })
    expect(decodeURIComponent(stop.page.url)).toMatch(/prompt=login.*again=true/)
    expect((await goOn(app, visitor, stop)).page.url).toContain('again=true')
    await visitor.signIn('local', user)
    expect((await goOn(app, visitor, stop)).status).toBe('Success')
  })
})

describe('the NameID', () => {
  test('a persistent one outlasts a new address, and differs by app and by person', async () => {
    const wiki = await newApp()
    const shop = await newApp()
    const visitor = await local()
    const { nameID } = await wiki.enter(visitor)
    const email = `${unique('new')}@example.test`
    await holdfast.sql('UPDATE user_account SET email = $1 WHERE id = $2', email, visitor.user.id)
    expect(await wiki.enter(visitor)).toMatchObject({ nameID, email })
    expect([(await shop.enter(visitor)).nameID, (await wiki.enter(await local())).nameID]).not.toContain(nameID)
  })

  test('a persistent one, and the certificate, outlast a restore from a backup', async () => {
    const app = await newApp()
    const user = await holdfast.addUser()
    const { nameID } = await app.enter(await holdfast.signedIn('local', user))
    const file = join(holdfast.dir, 'saml.backup')
    await holdfast.command(['backup', file])
    const env = { DATABASE_URL: await holdfast.newDatabase(), HOLDFAST_MASTER_KEY: holdfast.masterKey }
    const restored = await closing(new Holdfast().configure(env))
    expect((await restored.command(['restore', file])).status).toBe(0)
    await restored.run()

    app.app.issuer = restored.url
    expect((await app.enter(await restored.signedIn('local', user))).nameID).toBe(nameID)
  })

  test('an unproven address is never one', async () => {
    const app = await newApp({ saml: { nameIdFormat: 'emailAddress' } })
    const visitor = await local()
    await holdfast.sql('UPDATE user_account SET email_unverified = true WHERE id = $1', visitor.user.id)
    expect((await app.authorize(visitor)).status).toBe('Requester InvalidNameIDPolicy')
  })

  test("its format is the admin's, or else the request's, and the claim table can give its value", async () => {
    const app = await newApp()
    const visitor = await local()
    const asking = async (identifierFormat) => (await app.enter(visitor, { identifierFormat })).nameID
    expect(await asking(EMAIL_FORMAT)).toBe(visitor.user.email)
    expect(await asking(`${FORMAT}:transient`)).not.toBe(await asking(`${FORMAT}:transient`))
    const unknown = { identifierFormat: `${FORMAT}:kerberos` }
    expect((await app.authorize(visitor, unknown)).status).toBe('Requester InvalidNameIDPolicy')

    await change(app, { saml: { nameIdFormat: 'unspecified' }, claims: { NameID: { from: 'id' } } })
    expect(await asking(`${FORMAT}:kerberos`)).toBe(visitor.user.id)
    await change(app, { claims: { NameID: { from: 'attributes.employeeNumber' } } })
    expect((await app.authorize(visitor)).status).toBe('Requester InvalidNameIDPolicy')
    expect((await refusalsOf(app))[0].message).toContain('has no value for the NameID')
  })
})

describe('who gets in', () => {
  test("someone outside the app's access gets no assertion, whichever side begins", async () => {
    const app = await newApp({ access: [{ organization: 'acme', roles: ['admin'] }] })
    const visitor = await member('user')
    const answer = await app.authorize(visitor)
    expect([answer.status, answer.xml.includes('Assertion ')]).toEqual(['Responder RequestDenied', false])
    expect(await causeOf(await app.follow(visitor, `/saml/launch/${app.app.id}`))).toMatch(/^403 The access rules/)
    await change(app, { refusalPage: true })
    expect((await app.authorize(visitor)).page.text).toContain('Your account may not use Wiki')
    expect((await app.authorize(visitor, { passive: true })).status).toBe('Responder RequestDenied')
    expect((await app.authorize(await member('admin'))).status).toBe('Success')
  })

  test('a disabled app is refused, also for a sign-in that had begun', async () => {
    const app = await newApp()
    const visitor = await local()
    const begun = await visitor.follow(await app.request(), { stopAt: /resume/ })
    await change(app, { enabled: false })
    for (const start of [begun, await app.request(), `/saml/launch/${app.app.id}`]) {
      expect(await causeOf(await app.follow(visitor, start))).toMatch(/^400 .*is disabled/)
    }
  })

  test('a disabled user, and one whom their provider has revoked, are sent to the login page', async () => {
    const app = await newApp()
    const disabled = await local()
    await holdfast.admin.patch(`/api/users/${disabled.user.id}`, { disabled: true })
    expect((await app.authorize(disabled)).page.url).toContain('/login?')

    const upstream = await standIns.oidc()
    const bound = await upstream.signedIn()
    expect((await app.enter(bound)).email).toBe(bound.user.email)
    upstream.on('token', () => [400, { error: 'invalid_grant' }])
    expect((await app.authorize(bound)).page.url).toContain('/login?')
  })

  test.each<any[]>([
    ['the app', { secondFactor: true }, {}],
    ['its request', {}, { authnContext: [REFEDS] }],
  ])('a second factor that %s demands is asked for once', async (_case, settings, options) => {
    const app = await newApp(settings)
    const visitor = await local()
    expect((await app.authorize(visitor, { ...options, passive: true })).status).toBe('Responder NoPassive')
    expect((await goOn(app, visitor, await app.authorize(visitor, options))).status).toBe('Responder NoAuthnContext')
    expect((await refusalsOf(app))[0].kind).toBe('secondFactor')

    const stop = await app.authorize(visitor, options)
    await enrolTotp(visitor)
    expect((await goOn(app, visitor, stop)).xml).toContain(`<saml:AuthnContextClassRef>${REFEDS}<`)
  })

  test("an organization's demand for a second factor holds too", async () => {
    const app = await newApp()
    const visitor = await local()
    await demandOf(visitor.user)
    expect((await app.authorize(visitor)).page.url).toContain('/login?')
  })

  test('an app is served only on its own site, and to the accounts of that site', async () => {
    const site = await holdfast.addSite()
    const app = await newApp({ site: site.id })
    const visitor = await local()
    const atMain = await app.authorize(visitor, { entryPoint: `${holdfast.url}/saml/sso` })
    expect(await causeOf(atMain)).toMatch(/^400 .*is of another site/)

    const { url } = await holdfast.visitor().follow(await app.request(), { stopAt: /resume/ })
    expect(await causeOf(await app.follow(visitor, new URL(url).pathname))).toMatch(/is of another site/)
    const carried = holdfast.visitor({ authorization: `Bearer ${await visitor.cookie('access')}` }).at(app.app.issuer)
    expect((await app.follow(carried, url)).page.url).toContain(`${app.app.issuer}/login?`)
  })

  test('the cookie of a host behind forward auth opens no SAML app', async () => {
    const site = await holdfast.addSite({ authMode: undefined, forwardAuth: true })
    const app = await newApp()
    const visitor = await local()
    const onHost = visitor.at(site.url)
    await onHost.follow('/api/auth/handover?proxy=true&redirect=/api/auth/me')
    const cookie = `holdfast_access=${await onHost.cookie('access')}; holdfast_refresh=${await onHost.cookie('refresh')}`
    expect(cookie).not.toContain('access=undefined')
    expect((await app.authorize(holdfast.visitor({ cookie }))).page.url).toContain('/login?')
    await expect(newApp({ site: site.id })).rejects.toThrow('is a host behind forward auth')
  })
})

describe('a request is refused', () => {
  const edited = async (app, edit, options = {}) => {
    const { form, ...request } = await app.request({ binding: 'post', ...options })
    return { ...request, form: { SAMLRequest: base64(edit(xmlOf(form.SAMLRequest))) } }
  }
  const replacing = (pattern, text) => (app) => edited(app, (xml) => xml.replace(pattern, text))
  const issuedIn = (minutes) => (app) =>
    replacing(/IssueInstant="[^"]*/, `IssueInstant="${new Date(Date.now() + minutes * 60_000).toISOString()}`)(app)
  const bomb = new URLSearchParams({ SAMLRequest: deflateRawSync(`<a>${' '.repeat(5e6)}</a>`).toString('base64') })

  /** The signed request, inside one that asks for something else and has taken its signature. */
  function wrapped(xml) {
    const genuine = xml.replace(/^<\?xml[^>]*>/, '')
    const [signature] = /<Signature[^]*<\/Signature>/.exec(genuine)!
    const inner = `<samlp:Extensions>${genuine.replace(signature, '')}</samlp:Extensions>`
    return genuine.replace(/ ID="[^"]*"/, ' ID="_forged"').replace(signature, () => signature + inner)
  }

  const UNSIGNED: any[][] = [
    ['an unknown issuer', (app) => app.request({ issuer: 'urn:nobody' }), 'no app has its Issuer'],
    ['a URL that is not registered', (app) => app.request({ callbackUrl: `${app.acsUrl}/../x` }), 'not registered'],
    [
      'an unknown index',
      replacing(/AssertionConsumerServiceURL="[^"]*/, 'AssertionConsumerServiceIndex="7'),
      'index 7',
    ],
    ['the artifact binding', replacing('HTTP-POST', 'HTTP-Artifact'), 'a binding that we lack'],
    ['another destination', replacing('/saml/sso', '/other'), 'Destination'],
    ['an old date', issuedIn(-11), 'has expired'],
    ['a date ahead', issuedIn(6), 'in the future'],
    ['a DTD', replacing('<samlp:', '<!DOCTYPE a [<!ENTITY b "c">]><samlp:'), 'DOCTYPE'],
    ['5 MB of deflated text', () => `/saml/sso?${bomb}`, 'larger than 64 kB'],
    ['a long RelayState', (app) => app.request({ relayState: 'x'.repeat(5000) }), 'RelayState is too long'],
    ['no XML', () => '/saml/sso?SAMLRequest=%25', 'not XML'],
    ['nothing', () => '/saml/sso', 'no SAMLRequest'],
  ]

  const SIGNED: any[][] = [
    ['no signature', (app) => app.request({ privateKey: undefined }), 'not signed'],
    ['no signature in a form', (app) => app.request({ privateKey: undefined, binding: 'post' }), 'not signed'],
    ['another key', (app) => app.request({ privateKey: otherKey.key }), 'its signature'],
    [
      'another key in a form',
      (app) => app.request({ privateKey: otherKey.key, publicCert: otherKey.cert, binding: 'post' }),
      'its signature',
    ],
    ['a RelayState added', async (app) => `${(await app.request()).url}&RelayState=x`, 'its signature'],
    ['a change', replacing(' Version=', ' IsPassive="true" Version='), 'its signature'],
    ['a wrapped signature', (app) => edited(app, wrapped), 'its signature'],
  ]

  test.each<any[]>([
    ['for what it says', false, UNSIGNED],
    ['unless it is signed, if the metadata promises that', true, SIGNED],
  ])('%s', async (_case, signsRequests, cases) => {
    const app = await newApp({ signsRequests })
    const visitor = await local()
    for (const [name, start, cause] of cases) {
      const outcome = await app.follow(visitor, await start(app))
      const seen = outcome.page ? await causeOf(outcome) : outcome.status
      expect({ [name]: seen }).toEqual({ [name]: expect.stringMatching(new RegExp(`^400 .*${cause}`)) })
    }
  })

  test('the second time', async () => {
    const app = await newApp({ signsRequests: true })
    const visitor = await local()
    const request = await app.request()
    expect((await app.follow(visitor, request)).status).toBe('Success')
    expect(await causeOf(await app.follow(visitor, request))).toContain('answered already')
  })
})

describe('single logout', () => {
  test("an app's signed request ends that session alone, is answered, and the other apps are told", async () => {
    const wiki = await newApp({ signsRequests: true })
    const shop = await newApp()
    const openId = await newOpenIdApp()
    const user = await holdfast.addUser()
    const visitor = await holdfast.signedIn('local', user)
    const elsewhere = await holdfast.signedIn('local', user)
    await wiki.enter(elsewhere)
    const tokens = await openId.enter(visitor)
    const { nameID, sessionIndex } = await shop.enter(visitor)
    const logoutUrl = await wiki.logoutUrl(await wiki.enter(visitor))

    const { url } = await visit(visitor, logoutUrl, new RegExp(`^${wiki.url}/slo`))
    expect([await wiki.statusOfLogout(url), new URL(url).searchParams.get('RelayState')]).toEqual(['Success', 'after'])
    expect([(await visitor.me()).status, (await elsewhere.me()).status]).toEqual([401, 200])
    expect((await openId.refresh(tokens)).status).toBe(400)
    await eventually(async () => (await noticesOf(shop))[0]?.status === 'confirmed')
    expect([shop.logouts, wiki.logouts]).toEqual([[{ nameID, sessionIndex }], []])
    expect((await visit(visitor, logoutUrl)).status).toBe(400)
  })

  test('an unsigned request ends nothing until the person confirms, and a forged one nothing at all', async () => {
    const app = await newApp()
    const visitor = await local()
    const profile = await app.enter(visitor)
    const backAtApp = new RegExp(`^${app.url}/slo`)
    expect((await visit(visitor, await app.logoutUrl(profile, { privateKey: otherKey.key }))).status).toBe(400)
    const stranger = await visit(holdfast.visitor(), await app.logoutUrl(profile), backAtApp)
    expect(await app.statusOfLogout(stranger.url)).toBe('Requester RequestDenied')

    const question = await visit(visitor, await app.logoutUrl(profile))
    const forged = await visitor.request('POST', question.url, { headers: { origin: app.url } })
    expect(question.text).toContain('Sign out?')
    expect([outcomeOf(forged), (await visitor.me()).status]).toEqual(['403 crossSiteRequest', 200])
    const { url } = await visitor.follow(question.url, { stopAt: backAtApp })
    expect([await app.statusOfLogout(url), (await visitor.me()).status]).toEqual(['Success', 401])
  })

  test("an app cannot end a session by another app's NameID", async () => {
    const wiki = await newApp({ signsRequests: true })
    const shop = await newApp()
    const visitor = await local()
    await visit(visitor, await wiki.logoutUrl(await shop.enter(visitor)))
    expect((await visitor.me()).status).toBe(200)
  })

  test("the answer waits for the provider's own logout", async () => {
    const app = await newApp({ signsRequests: true })
    const visitor = await (await standIns.oidc()).signedIn()
    const atProvider = await visit(visitor, await app.logoutUrl(await app.enter(visitor)), /post_logout_redirect_uri/)
    const back = new URL(atProvider.url).searchParams.get('post_logout_redirect_uri')
    const { url } = await visit(visitor, back, new RegExp(`^${app.url}/slo`))
    expect(await app.statusOfLogout(url)).toBe('Success')
  })

  test('lost access ends each of the assertions, and only Success confirms that', async () => {
    const app = await newApp({ saml: { nameIdFormat: 'transient' } })
    const declining = await newApp()
    const mute = await newApp()
    const cannot = await newApp({ saml: (sp) => ({ ...twoFields(sp), sloUrl: `${sp.url}/slo` }) })
    declining.logoutAnswer = 'Responder'
    mute.logoutAnswer = 200
    const visitor = await local()
    const given = [await app.enter(visitor), await app.enter(visitor)].map(({ nameID }) => nameID)
    for (const other of [declining, mute, cannot]) {
      await other.enter(visitor)
    }

    await holdfast.admin.patch(`/api/users/${visitor.user.id}`, { disabled: true })
    await eventually(
      async () =>
        app.logouts.length === 2 && (await noticesOf(declining))[0]?.error && (await noticesOf(mute))[0]?.error,
    )
    expect(app.logouts.map(({ nameID }) => nameID).toSorted()).toEqual(given.toSorted())
    expect([await noticesOf(declining), await noticesOf(mute), await noticesOf(cannot)]).toEqual([
      [{ status: 'pending', error: expect.stringContaining('it answered Responder') }],
      [{ status: 'pending', error: 'it answered 200, without a LogoutResponse' }],
      [],
    ])
    async function reported() {
      const { items } = (await holdfast.admin.get(`/api/users/${visitor.user.id}/access`)).body
      return [app, declining, mute, cannot].map((sp) => items.find(({ appId }) => appId === sp.app.id).status)
    }
    await eventually(async () => (await reported())[0] === 'removed')
    expect(await reported()).toEqual([
      'removed',
      expect.stringMatching(/pending|failed/),
      expect.stringMatching(/pending|failed/),
      'unreachable',
    ])
  })

  test('a deleted app is still told', async () => {
    const app = await newApp()
    const { nameID, sessionIndex } = await app.enter(await local())
    await holdfast.admin.delete(`/api/apps/${app.app.id}`)
    expect(await eventually(() => app.logouts[0])).toEqual({ nameID, sessionIndex })
  })
})

describe('registering', () => {
  test('bad settings are refused with their cause', async () => {
    const app = await newApp()
    const acsUrl = 'https://app.example.test/acs'
    const idpMetadata = (await holdfast.admin.get('/saml/metadata')).text
    for (const [saml, cause] of [
      [undefined, 'saml: is required'],
      [{ entityId: 'a' }, 'saml.acsUrl: is required'],
      [{ entityId: app.entityId, acsUrl }, `"${app.app.id}" has the entity ID`],
      [{ entityId: 'a', acsUrl: 'javascript:alert(1)' }, 'saml.acsUrl: must be a URL'],
      [{ entityId: 'a', acsUrl: 'http://app.example.test/acs' }, 'is not encrypted'],
      [{ entityId: 'a', acsUrl, encryption: 'aes256-gcm' }, 'no RSA certificate'],
      [{ entityId: 'a', acsUrl, requireSignedRequests: true }, 'no certificate for signing'],
      [{ entityId: 'a', acsUrl, certificate: 'abc' }, 'saml.certificate: is not a certificate'],
      [{ metadataXml: 'x'.repeat(600_000) }, 'saml.metadataXml: must have at most 524288 characters'],
      [{ metadataXml: idpMetadata }, 'only an identity provider'],
      [{ metadataXml: app.metadata, acsUrl }, 'comes from the metadata'],
      [{ metadataUrl: `${app.url}/other` }, 'saml.metadataUrl: The metadata is not XML'],
    ] as any[]) {
      const { body } = await holdfast.admin.post('/api/apps', { id: unique('a'), name: 'App', protocol: 'saml', saml })
      expect(body.errors.map(({ path, message }) => `${path}: ${message}`).join()).toContain(cause)
    }
  })

  test("the app's new certificate is fetched when it is first used, and bad metadata leaves the last good copy", async () => {
    const app = await newApp({ signsRequests: true })
    const visitor = await local()
    const checkedAgo = (ms) =>
      holdfast.sql(
        "UPDATE app SET saml_peer = saml_peer || jsonb_build_object('checkedAt', $1::bigint) WHERE id = $2",
        Date.now() - ms,
        app.app.id,
      )
    app.key = otherKey
    await checkedAgo(60_000)
    expect((await app.authorize(visitor)).status).toBe('Success')

    const { entityId } = app
    app.entityId = 'urn:another'
    await checkedAgo(2 * 3_600_000)
    const error = await eventually(
      async () => (await holdfast.admin.get(`/api/apps/${app.app.id}`)).body.samlPeer.error,
    )
    expect(error).toContain(`does not describe ${entityId}`)
    expect((await app.authorize(visitor, { issuer: entityId })).status).toBe('Success')
  })

  test('a config file gives back what it was given, and its metadata URL is read soon after', async () => {
    const apps = [
      await newApp(),
      await newApp({ saml: twoFields }),
      await newApp({ saml: (sp) => ({ metadataXml: sp.metadata, encryption: 'aes256-gcm' }) }),
    ]
    const exported = async () => {
      const { printed } = await holdfast.command(['export'])
      return parse(printed).apps.filter(({ id }) => apps.some(({ app }) => app.id === id))
    }
    const before = await exported()
    for (const { app } of apps) {
      await holdfast.admin.delete(`/api/apps/${app.id}`)
    }
    const file = join(holdfast.dir, 'saml-apps.yaml')
    writeFileSync(file, stringify({ version: 1, apps: before }))
    expect(await holdfast.command(['apply', '--file', file])).toMatchObject({ status: 0 })

    const visitor = await local()
    for (const app of apps) {
      const read = async () => (await holdfast.admin.get(`/api/apps/${app.app.id}`)).body
      await eventually(async () => (await read()).samlPeer.entityId)
      expect([(await read()).saml, (await app.enter(visitor)).email]).toEqual([app.app.saml, visitor.user.email])
    }
  })

  test('a rollover publishes both certificates, happens only by name, and keeps the NameID', async () => {
    const app = await newApp()
    const visitor = await local()
    const { nameID } = await app.enter(visitor)
    const published = async () => certificatesIn((await visitor.get('/saml/metadata')).text)
    const rotate = (body) => holdfast.admin.post('/api/signing-keys/rotate', body)
    const [old] = await published()
    await rotate({ inSeconds: 0 })
    expect(await published()).toEqual([old])

    await rotate({ purpose: 'saml' })
    expect(await published()).toEqual([old, expect.any(String)])
    expect((await app.enter(visitor, { idpCert: old })).nameID).toBe(nameID)

    await rotate({ purpose: 'saml', inSeconds: 0 })
    const [active, retired] = await published()
    await expect(app.enter(visitor, { idpCert: old })).rejects.toThrow(/signature/i)
    expect([retired, (await app.enter(visitor, { idpCert: active })).nameID]).toEqual([old, nameID])
    const { values } = await addApp(holdfast, { preset: 'saml', saml: { entityId: unique('e'), acsUrl: app.acsUrl } })
    expect(values).toMatchObject({ Certificate: active, 'SSO URL': `${holdfast.url}/saml/sso` })
  })
})
