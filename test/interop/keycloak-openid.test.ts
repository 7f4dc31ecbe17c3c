import { describe, expect, test } from '@jest/globals'
import { browsing } from '../harness/browser.js'
import { conformance } from '../harness/conformance.js'
import { Holdfast, outcomeOf, rolesOf } from '../harness/holdfast.js'
import { RelyingParty } from '../harness/relying-party.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { codeOf } from '../harness/totp.js'
import { Keycloak } from '../peers/keycloak.js'
import { newPerson, unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'

/** The Group Membership mapper as the console adds it, with the claim's name filled in. */
const GROUPS_MAPPER = {
  name: 'groups',
  protocol: 'openid-connect',
  protocolMapper: 'oidc-group-membership-mapper',
  config: {
    'claim.name': 'groups',
    'full.path': 'true',
    'id.token.claim': 'true',
    'access.token.claim': 'true',
    'userinfo.token.claim': 'true',
  },
}

/** By default Keycloak pushes only to public https URLs, and only twice a minute. */
const SIGNAL_OPTIONS = [
  '--spi-ssf-transmitter--default--allow-insecure-push-targets=true',
  '--spi-ssf-transmitter--default--outbox-drainer-interval=500ms',
]

const REFEDS = 'https://refeds.org/profile/mfa'

const flowOf = (alias, steps, topLevel = false) => ({
  alias,
  topLevel,
  providerId: 'basic-flow',
  authenticationExecutions: steps.map((step, priority) => ({ priority, authenticatorFlow: !!step.flowAlias, ...step })),
})

const levelOf = (level, authenticator) =>
  flowOf(`level ${level}`, [
    {
      authenticator: 'conditional-level-of-authentication',
      authenticatorConfig: `level ${level}`,
      requirement: 'REQUIRED',
    },
    { authenticator, requirement: 'REQUIRED' },
  ])

/** A realm as docs/second-factors.md says: the password is level 1, and a code level 2. */
const STEP_UP_REALM = {
  attributes: { 'acr.loa.map': JSON.stringify({ [REFEDS]: 2 }) },
  browserFlow: 'step-up',
  authenticationFlows: [
    flowOf(
      'step-up',
      [
        { authenticator: 'auth-cookie', requirement: 'ALTERNATIVE' },
        { flowAlias: 'levels', requirement: 'ALTERNATIVE' },
      ],
      true,
    ),
    flowOf(
      'levels',
      [1, 2].map((level) => ({ flowAlias: `level ${level}`, requirement: 'CONDITIONAL' })),
    ),
    levelOf(1, 'auth-username-password-form'),
    levelOf(2, 'auth-otp-form'),
  ],
  authenticatorConfig: [1, 2].map((level) => ({
    alias: `level ${level}`,
    config: { 'loa-condition-level': String(level), 'loa-max-age': '36000' },
  })),
}

describeWith('keycloak')('OpenID Connect, against Keycloak', () => {
  const holdfast = during(() => Holdfast.shared())
  const keycloak = during(() => Keycloak.start(SIGNAL_OPTIONS))
  const realm = during(async () => Object.assign(await keycloak.addRealm(), { close: () => undefined }))
  const closing = closingAfterEach()

  /** Registers a client as docs/openid.md says, and gives Keycloak's id of it with the provider's settings. */
  async function register(id, more = {}, where = realm) {
    const clientSecret = unique('secret-')
    const client = await where.addClient({
      clientId: id,
      secret: clientSecret,
      publicClient: false,
      frontchannelLogout: false,
      redirectUris: [`${holdfast.url}/api/auth/providers/${id}/callback`],
      attributes: {
        'post.logout.redirect.uris': `${holdfast.url}/login`,
        'backchannel.logout.url': `${holdfast.url}/api/auth/oauth-logout`,
        'backchannel.logout.session.required': 'true',
      },
      ...more,
    })
    return {
      client,
      settings: { type: 'oidc', preset: 'keycloak', config: { issuer: where.url, clientId: id, clientSecret } },
    }
  }

  async function addProvider(config = {}, clientFields = {}) {
    const id = unique('kc')
    const { client, settings } = await register(id, clientFields)
    await holdfast.addCoreProvider({ id, name: id, ...settings, config: { ...settings.config, ...config } })
    return { id, client }
  }

  const reportOf = async (id, patch?) => (await holdfast.admin.post(`/api/providers/${id}/test`, patch)).body
  const remarksOf = ({ steps }) =>
    steps.filter(({ fix }) => fix).map(({ name, status, detail, fix }) => `${name} ${status}: ${detail} | ${fix}`)

  describe('Shared Signals', () => {
    const transmitting = during(async () => {
      const added = await keycloak.addRealm({ attributes: { 'ssf.transmitterEnabled': 'true' } })
      return Object.assign(added, { close: () => undefined })
    })

    /** As docs/shared-signals.md says. It has no back-channel logout, so only a signal can end a session. */
    async function addReceiver(delivery) {
      const id = unique('kc')
      const attributes = {
        'post.logout.redirect.uris': `${holdfast.url}/login`,
        'ssf.enabled': 'true',
        'ssf.defaultSubjects': 'ALL',
        'ssf.validPushUrls': `${holdfast.url}/api/auth/providers/${id}/events`,
      }
      const fields = { attributes, serviceAccountsEnabled: true }
      const { client, settings } = await register(id, fields, transmitting)
      for (const scope of await transmitting.admin('GET', '/client-scopes')) {
        if (scope.name.startsWith('ssf.')) {
          await transmitting.admin('PUT', `/clients/${client}/optional-client-scopes/${scope.id}`)
        }
      }
      const signals = { ...settings.config, delivery, pollSeconds: 1 }
      await holdfast.addCoreProvider({ id, ...settings, signals, backgroundRecheckSeconds: 0 })
      return id
    }

    test.each(['push', 'poll'])(
      "by %s, a logout there ends that session, and an admin's ends all",
      async (delivery) => {
        const id = await addReceiver(delivery)
        const status = async () => (await holdfast.admin.get(`/api/providers/${id}/signals`)).body
        await eventually(async () => (await status()).verifiedAt ?? (await status()).lastError)
        expect(await status()).toMatchObject({ streamId: expect.any(String), lastError: null })

        const person = await transmitting.add(newPerson())
        const laptop = await holdfast.signedIn(id, person)
        const phone = await holdfast.signedIn(id, person)
        const bystander = await holdfast.signedIn(id, await transmitting.add(newPerson()))
        const outcomes = () => Promise.all([laptop, phone, bystander].map(async (one) => outcomeOf(await one.me())))

        // Without a URL to return to, Keycloak 26.7.3 fails to make the event.
        const query = new URLSearchParams({ client_id: id, post_logout_redirect_uri: `${holdfast.url}/login` })
        await laptop.follow(`${transmitting.url}/protocol/openid-connect/logout?${query}`)
        await eventually(async () => (await laptop.me()).status === 401)
        expect(await outcomes()).toEqual(['401 loggedOut', '200', '200'])

        await transmitting.logOut(person)
        await eventually(async () => (await phone.me()).status === 401)
        expect(await outcomes()).toEqual(['401 loggedOut', '401 sessionEnded', '200'])
        expect(await holdfast.audit({ providerId: id, action: 'signal.refused' })).toEqual([])
        await holdfast.changeProvider(id, { signals: null })
      },
    )
  })

  describe('conformance', () => {
    conformance(holdfast, realm, async (id) => (await register(id, { protocolMappers: [GROUPS_MAPPER] })).settings)
  })

  test('the connection test has no remark on a right set-up, and calls a wrong secret wrong', async () => {
    const { id } = await addProvider()
    expect(remarksOf(await reportOf(id))).toEqual([])
    expect(remarksOf(await reportOf(id, { config: { clientSecret: 'wrong' } }))).toEqual([
      expect.stringMatching(/^clientCredentials failed.*clientSecret/),
    ])
  })

  describe('step-up', () => {
    const begin = (visitor) => visitor.post('/api/auth/step-up/begin', { redirect: '/api/auth/me' })
    const sessionsOf = async (visitor) => (await visitor.get('/api/account/sessions')).body.items

    test('a realm at its defaults states no second factor, even when asked', async () => {
      const person = await realm.add(newPerson())
      const visitor = await holdfast.signedIn((await addProvider()).id, person)
      await visitor.follow((await begin(visitor)).body.url, { person })
      expect(await sessionsOf(visitor)).toMatchObject([{ amr: [], hasSecondFactor: false, upstreamAcr: '1' }])
      expect(outcomeOf(await begin(visitor))).toBe('403 secondFactorUnavailable')
    })

    test('a realm with levels asks for the code only then, and the session goes on', async () => {
      const levelled = await keycloak.addRealm(STEP_UP_REALM)
      const id = unique('kc')
      await holdfast.addCoreProvider({ id, ...(await register(id, {}, levelled)).settings })
      const person = await levelled.add(newPerson())
      const secret = 'JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP'
      const credentialData = { subType: 'totp', digits: 6, period: 30, algorithm: 'HmacSHA1', secretEncoding: 'BASE32' }
      const otp = {
        type: 'otp',
        secretData: JSON.stringify({ value: secret }),
        credentialData: JSON.stringify(credentialData),
      }
      await levelled.change(person, { credentials: [otp] })
      const visitor = await holdfast.signedIn(id, person)
      const [before] = await sessionsOf(visitor)

      const passwordPage = await visitor.follow((await begin(visitor)).body.url)
      const submit = ({ text }, form) => ({ url: /action="([^"]*)"/.exec(text)![1]!.replaceAll('&amp;', '&'), form })
      const { url, form } = submit(passwordPage, { password: person.password })
      const codePage = await visitor.request('POST', url, { form })
      await visitor.follow(submit(codePage, { otp: codeOf(secret) }))
      expect([before.hasSecondFactor, await sessionsOf(visitor)]).toMatchObject([
        false,
        [{ id: before.id, hasSecondFactor: true, upstreamAcr: REFEDS }],
      ])
    })
  })

  test("a realm's sessions last as long as the manual says", async () => {
    expect(await realm.admin('GET', '')).toMatchObject({ ssoSessionIdleTimeout: 1800, ssoSessionMaxLifespan: 36_000 })
  })

  test('the test sign-in shows the username, and the roles that only the access token has', async () => {
    const { id } = await addProvider()
    const person = await realm.add(newPerson())
    await realm.setRoles(person, ['Leads'])
    expect(await holdfast.testSignIn(id, person)).toMatchObject({
      warnings: [],
      claims: { realm_access: { roles: expect.arrayContaining(['Leads']) } },
      identity: { username: person.username },
      memberships: [{ role: 'admin' }],
    })
  })

  test("another client's role gives nothing", async () => {
    const { id } = await addProvider()
    const other = await addProvider()
    const person = await realm.add(newPerson())
    await realm.setRoles(person, ['Leads'], other.client)
    expect(rolesOf((await holdfast.signedIn(id, person)).user)).toEqual([])
  })

  test('a user as the console adds them is refused, until Email verified is on', async () => {
    const { id } = await addProvider()
    const person = await realm.add(newPerson())
    await realm.change(person, { emailVerified: false })
    expect((await holdfast.visitor().signIn(id, person)).error).toBe('emailNotVerified')
  })

  test('with Front channel logout on, a logout at Keycloak shows only at the next keepalive', async () => {
    const { id } = await addProvider({}, { frontchannelLogout: true })
    const person = await realm.add(newPerson())
    const visitor = await holdfast.signedIn(id, person)
    await realm.logOut(person)
    expect([(await visitor.me()).status, outcomeOf(await visitor.keepalive())]).toEqual([200, '401 refreshRefused'])
  })

  describeWith('chromium')('in a browser', () => {
    const open = browsing()

    async function signInAtKeycloak(page, { username, password }) {
      await page.field('Username or email', username)
      await page.field('Password', password)
      await page.choose('Sign In')
    }

    async function signedIn() {
      const { id, client } = await addProvider()
      const person = await realm.add(newPerson())
      await realm.setRoles(person, ['Staff'])
      const page = await open(`${holdfast.url}/login`)
      await page.choose(`Continue with ${id}`)
      await signInAtKeycloak(page, person)
      expect(await page.who()).toContain(person.email)

      const call = async (method, path) => {
        const response = await page.request.fetch(holdfast.url + path, { method })
        return { status: response.status(), body: await response.json().catch(() => undefined) }
      }
      const me = () => call('GET', '/api/auth/me')
      const keepalive = async () => outcomeOf(await call('POST', '/api/auth/keepalive'))
      const roles = async () => [await keepalive(), ...rolesOf((await me()).body)]
      return { id, client, person, page, me, keepalive, roles }
    }

    test('realm and client roles follow at each keepalive, also after a key rotation, until the user is disabled', async () => {
      const { client, person, page, roles, keepalive } = await signedIn()
      expect(await roles()).toEqual(['204', 'user'])
      await realm.setRoles(person, ['Leads'], client)
      expect(await roles()).toEqual(['204', 'admin'])
      await realm.rotateKeys({ dropOld: true })
      expect(await roles()).toEqual(['204', 'admin'])
      await realm.setRoles(person, [], client)
      await realm.setRoles(person, [])
      expect(await roles()).toEqual(['204'])

      await realm.disable(person)
      expect(await keepalive()).toBe('401 refreshRefused')
      await page.reload()
      await page.labelled('Email or username').waitFor()
    })

    test('signing out of Holdfast ends the session at Keycloak, and comes back to the login page', async () => {
      const { id, person, page } = await signedIn()
      await page.choose('Sign out')
      await page.control(`Continue with ${id}`).waitFor()
      await eventually(async () => (await realm.sessionsOf(person)).length === 0, 'the end of the session')
      await page.choose(`Continue with ${id}`)
      await page.labelled('Username or email').waitFor()
    })

    test("signing out at Keycloak ends that browser's session by the back channel, and an admin's ends all", async () => {
      const { id, person, page, me } = await signedIn()
      const elsewhere = await holdfast.signedIn(id, person)
      await page.goto(`${realm.url}/protocol/openid-connect/logout`)
      await page.choose('Logout')
      await page.sees('You are logged out')
      expect([(await me()).status, (await elsewhere.me()).status]).toEqual([401, 200])
      await realm.logOut(person)
      expect((await elsewhere.me()).status).toBe(401)
    })

    test("an app's login_hint fills both forms, and prompt=login has Keycloak ask again", async () => {
      const app = await closing(RelyingParty.start(holdfast))
      const { id } = await addProvider()
      const person = await realm.add(newPerson())
      const page = await open((await app.request({ login_hint: person.username })).url)
      expect(await page.labelled('Email or username').inputValue()).toBe(person.username)
      await page.choose(`Continue with ${id}`)
      expect(await page.labelled('Username or email').inputValue()).toBe(person.username)
      await signInAtKeycloak(page, person)
      await page.waitForURL(/callback\?code=/)

      const { url, verifier } = await app.request({ prompt: 'login' })
      const askedAt = Math.floor(Date.now() / 1000)
      await page.goto(url)
      await page.choose(`Continue with ${id}`)
      await page.sees('Please re-authenticate')
      await page.field('Password', person.password)
      await page.choose('Sign In')
      await page.waitForURL(/callback\?code=/)
      const tokens = await app.redeem({ page: { url: page.url() }, verifier })
      expect(tokens.claims().auth_time).toBeGreaterThanOrEqual(askedAt)
    })
  })

  describe('with internalUrl', () => {
    /** The same server under another name. */
    const internalUrl = () => keycloak.url.replace('127.0.0.1', 'localhost')

    test('the test asks for a fixed public URL, since Keycloak otherwise names itself by the request', async () => {
      const { id } = await addProvider({ internalUrl: internalUrl() })
      expect(remarksOf(await reportOf(id))).toEqual([expect.stringMatching(/^issuer failed.*option hostname/)])
    })

    test.each([false, true])(
      'with hostname, and a dynamic back channel %s, a session lives and ends',
      async (isDynamic) => {
        await keycloak.stop()
        keycloak.args = [`--hostname=${keycloak.url}`, `--hostname-backchannel-dynamic=${isDynamic}`]
        await keycloak.start()
        const { id } = await addProvider({ internalUrl: internalUrl() })
        expect(remarksOf(await reportOf(id))).toEqual([])

        const person = await realm.add(newPerson())
        const visitor = await holdfast.signedIn(id, person)
        await realm.setRoles(person, ['Leads'])
        expect([outcomeOf(await visitor.keepalive()), ...rolesOf((await visitor.me()).body)]).toEqual(['204', 'admin'])
        expect((await visitor.post('/api/auth/logout')).body.redirect).toMatch(
          `${realm.url}/protocol/openid-connect/logout?`,
        )
        await eventually(async () => (await realm.sessionsOf(person)).length === 0, 'the revocation')
      },
    )
  })
})
