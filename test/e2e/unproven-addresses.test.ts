import { describe, expect, test } from '@jest/globals'
import { accountOf, newAddress, scimOf, statesOf } from '../harness/access.js'
import { Holdfast, outcomeOf, PASSWORD, rolesOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { enrolTotp } from '../harness/totp.js'
import { Smtp } from '../peers/smtp.js'

const smtp = during(() => Smtp.start())
const holdfast = during(() => Holdfast.start(smtp.env))
const { oidc } = scripted(holdfast)
const NOT_CORE = { coreIdProvider: false }
const HERS = 'Her own password 2'

/** A stranger has made an account with Bea's address, and given it every way in that he can. */
async function squatted(config: any = { openRegistration: true }, settings = NOT_CORE) {
  const email = newAddress()
  const person = { sub: 'stranger', email, email_verified: false, name: 'Mallory' }
  const social = await oidc({ person }, config, { ...settings, ignoreEmailVerified: true })
  const stranger = await social.signedIn()
  if (!settings.coreIdProvider) {
    await stranger.post(`/api/auth/${stranger.user.id}/password`, { password: PASSWORD })
    await enrolTotp(stranger)
  }
  await stranger.patch(`/api/users/${stranger.user.id}`, { plannedDeletion: '2999-01-01' })
  return { email, social, stranger }
}

const company = (email, settings = NOT_CORE) =>
  oidc({ person: { sub: 'bea', email, name: 'Bea' }, inIdToken: { groups: ['Leads'] } }, {}, settings)

async function mailedToken(path, email, asker = holdfast.visitor(), more = {}) {
  await asker.post(path, { email, ...more })
  return (await smtp.nextLink(email)).token
}

const withHerPassword = async (email) => (await holdfast.visitor().signInWith({ email, password: HERS })).user

/** Each gives Bea as she is signed in afterwards. */
const PROOFS = {
  'a company provider': async ({ email }) => (await (await company(email)).signIn()).user,
  'a core provider': async ({ email }) => (await (await company(email, { coreIdProvider: true })).signIn()).user,
  'the same provider, verified': async ({ email, social }) => {
    const stranger = social.person
    social.person = { sub: 'bea', email, email_verified: true }
    const { user } = await social.signIn()
    social.person = stranger
    return user
  },
  'a mailed link': async ({ email }) => {
    const token = await mailedToken('/api/auth/passwordless', email)
    return (await holdfast.visitor().post('/api/auth/passwordless/confirm', { token })).body.user
  },
  'a reset': async ({ email }) => {
    const token = await mailedToken('/api/auth/password-reset', email)
    await holdfast.visitor().post('/api/auth/password-reset/confirm', { token, password: HERS })
    return withHerPassword(email)
  },
  'an invitation': async ({ email }) => {
    const token = await mailedToken('/api/organizations/acme/invitations', email, holdfast.admin, { role: 'admin' })
    await holdfast.visitor().post('/api/auth/invitation/accept', { token, password: HERS })
    return withHerPassword(email)
  },
  SCIM: async ({ email }) => {
    const corp = await company(email)
    await (await scimOf(holdfast, corp.id)).add(email)
    return (await corp.signIn()).user
  },
  "the same provider's SCIM": async ({ email, social }) => {
    await (await scimOf(holdfast, social.id)).add(email)
    return PROOFS['the same provider, verified']({ email, social })
  },
}

describe('whoever proves an address gets its account, and whoever came before loses every way in', () => {
  test.each(Object.keys(PROOFS))('by %s', async (proof) => {
    const { email, social, stranger } = await squatted()
    expect((await accountOf(holdfast, stranger.user)).emailUnproven).toBe(true)

    const bea = await PROOFS[proof]({ email, social })
    expect(bea).toMatchObject({ id: stranger.user.id, secondFactors: [], plannedDeletion: null, emailUnproven: false })
    expect({
      session: await statesOf(stranger),
      provider: (await social.signIn()).user,
      password: (await holdfast.visitor().signInWith({ email, password: PASSWORD })).error,
      audited: (await holdfast.audit({ userId: bea.id, action: 'user.reclaimed' })).length,
    }).toEqual({ session: ['401 sessionEnded'], provider: undefined, password: 'badCredentials', audited: 1 })
  })

  test.each(['sent back unchanged', 'corrected'])('after an admin has had the address %s', async (how) => {
    const { email: typed, stranger } = await squatted()
    const email = how === 'corrected' ? newAddress() : typed
    const { body } = await holdfast.admin.patch(`/api/users/${stranger.user.id}`, { email })
    expect(body).toMatchObject({ email, emailUnproven: true })
    const bea = await PROOFS['a company provider']({ email })
    expect([bea.id, await statesOf(stranger)]).toEqual([stranger.user.id, ['401 sessionEnded']])
  })

  test('with her own name and roles, also where he came through a closed provider, or was bound to an open one', async () => {
    for (const setUp of [() => squatted({}), () => squatted({ openRegistration: true }, { coreIdProvider: true })]) {
      const { email, social, stranger } = await setUp()
      const bea = await PROOFS['a company provider']({ email })
      expect([bea.name, rolesOf(bea), bea.coreIdProvider]).toEqual(['Bea', ['admin'], null])
      expect([await statesOf(stranger), (await social.signIn()).error]).toEqual([
        ['401 sessionEnded'],
        'emailNotVerified',
      ])
    }
  })
})

describe('nobody is put out', () => {
  test('when the provider comes to verify the same person, or they confirm the address while signed in', async () => {
    const verified = await squatted()
    verified.social.person.email_verified = true
    await verified.social.signIn()
    await holdfast.admin.delete(`/api/users/${verified.stranger.user.id}/second-factors`)
    await verified.social.signedIn()

    const { email, stranger } = await squatted()
    const token = await mailedToken('/api/account/email', email, stranger, { currentPassword: PASSWORD })
    expect(outcomeOf(await stranger.post('/api/account/email/confirm', { token }))).toBe('204')
    for (const { user } of [verified.stranger, stranger]) {
      expect(await accountOf(holdfast, user)).toMatchObject({ emailUnproven: false, hasPassword: true })
    }
  })

  test('of a closed core provider, whose word an admin has taken', async () => {
    const { email, stranger: ada } = await squatted({}, { coreIdProvider: true })
    expect([(await (await company(email)).signIn()).error, await statesOf(ada)]).toEqual([
      'boundToAnotherProvider',
      ['200'],
    ])
  })
})

describe('when SCIM corrects an address', () => {
  async function provisioned(jon, before = async () => {}) {
    await before()
    const corp = await oidc({ person: { sub: 'jon', email: jon } }, {}, NOT_CORE)
    const scim = await scimOf(holdfast, corp.id)
    const made = await scim.add(jon)
    await scim.group('Leads', made)
    return { corp, scim, made }
  }

  test("the account that it made follows, and the old address's owner gets nothing of it", async () => {
    const jon = newAddress('jon')
    const john = newAddress('john')
    const { corp, scim, made } = await provisioned(jon)
    const early = holdfast.visitor()
    await early.post('/api/auth/passwordless/confirm', { token: await mailedToken('/api/auth/passwordless', jon) })
    expect(await statesOf(early)).toEqual(['200'])

    await scim.set(made, { userName: john })
    const realJon = (await corp.signIn()).user
    corp.person = { sub: 'john', email: john }
    const realJohn = (await corp.signIn()).user
    expect([await statesOf(early), realJon.id === made.id, rolesOf(realJon)]).toEqual([['401 sessionEnded'], false, []])
    expect([realJohn.id, rolesOf(realJohn)]).toEqual([made.id, ['admin']])
  })

  test('an account that was here before keeps its address and loses the roles, until an admin says that it is a rename', async () => {
    const jon = newAddress('jon')
    const john = newAddress('john')
    const { corp, scim, made } = await provisioned(jon, () => holdfast.addUser({ email: jon }))
    expect((await scim.set(made, { userName: john })).status).toBe(200)
    const staff = await scim.group('Staff', made)
    const account = await accountOf(holdfast, made)
    expect([account.email, rolesOf(account), (await corp.signIn()).error]).toEqual([jon, [], 'emailInUse'])
    expect((await holdfast.audit({ userId: made.id, action: 'scim.refused' }))[0].message).toContain(john)

    await holdfast.admin.patch(`/api/users/${made.id}`, { email: john })
    await scim.leave(staff, made)
    expect(rolesOf(await accountOf(holdfast, made))).toEqual(['admin'])
  })
})
