import { describe, expect, test } from '@jest/globals'
import { accountOf, keyOf, newAddress, scimOf, statesOf } from '../harness/access.js'
import { ADMIN, Holdfast, outcomeOf, PASSWORD, rolesOf } from '../harness/holdfast.js'
import { RelyingParty } from '../harness/relying-party.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { enrolTotp } from '../harness/totp.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson, unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { Smtp } from '../peers/smtp.js'

const smtp = during(() => Smtp.start())
const holdfast = during(() => Holdfast.start(smtp.env))
const closing = closingAfterEach()
const { oidc } = scripted(holdfast)
const NOT_CORE = { coreIdProvider: false }

const rolesNow = async (user) => rolesOf(await accountOf(holdfast, user))
const unlink = (visitor, providerId) =>
  visitor.delete(`/api/account/identities/${providerId}`, { currentPassword: PASSWORD })
const signsIn = async ({ email }) =>
  !!(await holdfast.visitor().signInWith({ email, password: PASSWORD, provider: 'local' })).user

/** A local account that SCIM has linked, and made an admin of Acme. */
async function provisioned(fields = {}, settings = {}) {
  const user = await holdfast.addUser(fields)
  const corp = await oidc({ person: { sub: unique('sub'), email: user.email } }, {}, { ...NOT_CORE, ...settings })
  const scim = await scimOf(holdfast, corp.id)
  await scim.add(user.email)
  return { user, corp, scim, leads: await scim.group('Leads', user) }
}

/** Upkeep runs at every start. */
const runUpkeep = async () => (await holdfast.sibling(smtp.env)).close()

describe('an account that SCIM lists', () => {
  test('cannot drop the link, move away or plan its deletion, and is out on every way in once it is deactivated', async () => {
    const { user, corp, scim } = await provisioned()
    const visitor = await holdfast.signedIn('local', user)
    const key = await keyOf(holdfast, visitor)
    const bearer = holdfast.visitor({ authorization: `Bearer ${await visitor.cookie('access')}` })
    const escapes = [
      await unlink(visitor, corp.id),
      await bearer.at((await holdfast.addSite()).url).post(`/api/auth/${user.id}/host`),
      await visitor.patch(`/api/users/${user.id}`, { plannedDeletion: '2030-01-01' }),
    ]
    expect(escapes.map(outcomeOf)).toEqual(['403 forbidden', '409 hostChangeRefused', '403 forbidden'])

    const access = async () => [await signsIn(user), await key.works()]
    expect((await scim.set(user, { active: false })).status).toBe(200)
    expect([await statesOf(visitor), await access()]).toEqual([['401 sessionEnded'], [false, '401 unauthenticated']])
    await scim.set(user, { active: true })
    expect(await access()).toEqual([true, '200'])
  })

  test('is out although it is a superadmin, but for the last local one, and only for as long as it is the last', async () => {
    const { user, scim } = await provisioned({ isAdmin: true })
    const first = await scim.add(ADMIN.email)
    for (const admin of [user, first]) {
      await scim.set(admin, { active: false })
    }
    expect([await signsIn(user), await statesOf(holdfast.admin)]).toEqual([false, ['200']])

    const successor = await holdfast.signedIn('local', await holdfast.addUser({ isAdmin: true }))
    await runUpkeep()
    expect(await statesOf(holdfast.admin)).toEqual(['401 sessionEnded'])
    await successor.patch(`/api/users/${first.id}`, { disabled: false })
    await holdfast.signInAdmin()
  })

  test('stays out while a second provider says so too, and is back when an admin says so', async () => {
    const { user, scim } = await provisioned()
    const other = await scimOf(holdfast, (await oidc({}, {}, NOT_CORE)).id)
    await other.add(user.email)
    for (const [who, active] of [
      [scim, false],
      [other, false],
      [scim, true],
    ] as any) {
      await who.set(user, { active })
    }
    expect(await signsIn(user)).toBe(false)
    await holdfast.admin.patch(`/api/users/${user.id}`, { disabled: false })
    expect(await signsIn(user)).toBe(true)
  })

  test.each(['unbound', 'left by its deleted provider'])(
    'answers to its core provider alone, until it is %s',
    async (how) => {
      const { user, scim } = await provisioned()
      const core = await oidc({ person: { sub: 'bea', email: user.email } })
      const visitor = await core.signedIn()
      await scim.set(user, { active: false })
      expect([await statesOf(visitor), await rolesNow(user)]).toEqual([['200'], []])
      if (how === 'unbound') {
        await holdfast.admin.post(`/api/users/${user.id}/unbind`)
      } else {
        await holdfast.admin.delete(`/api/providers/${core.id}?unbind=true`)
      }
      expect((await accountOf(holdfast, user)).disabled).toBe(true)
    },
  )
})

test('a disabled provider has no say by SCIM, and has it again once it is enabled', async () => {
  const { user, corp, scim, leads } = await provisioned()
  const other = await scim.add(newAddress())
  await holdfast.changeProvider(corp.id, { enabled: false })
  const answers = [
    await scim.join(leads, other),
    await scim.set(user, { active: false }),
    await scim.post(newAddress()),
  ]
  expect([answers.map(({ status }) => status), answers[0].body.detail]).toEqual([
    [403, 403, 403],
    expect.stringContaining('is disabled'),
  ])
  expect([await rolesNow(other), await signsIn(user)]).toEqual([[], true])
  await holdfast.changeProvider(corp.id, { enabled: true })
  await scim.join(leads, other)
  expect(await rolesNow(other)).toEqual(['admin'])
})

describe('a withdrawal applies', () => {
  test('to someone who is bound to another provider', async () => {
    const { user, scim, leads } = await provisioned()
    await (await oidc({ person: { sub: 'bea', email: user.email } })).signedIn()
    expect(await rolesNow(user)).toEqual(['admin'])
    expect([(await scim.leave(leads, user)).status, await rolesNow(user)]).toEqual([204, []])
    await scim.join(leads, user)
    expect(await rolesNow(user)).toEqual([])
  })

  test('to someone who is inactive, whom an admin may enable', async () => {
    const { user, scim, leads } = await provisioned()
    await scim.set(user, { active: false })
    await scim.leave(leads, user)
    expect(await rolesNow(user)).toEqual([])
  })

  test('to someone who is inactive and was also banned, when an admin lifts the ban', async () => {
    const { user, scim } = await provisioned()
    await scim.set(user, { active: false })
    for (const disabled of [true, false]) {
      await holdfast.admin.patch(`/api/users/${user.id}`, { disabled })
    }
    expect([await signsIn(user), await rolesNow(user)]).toEqual([true, []])
    await scim.set(user, { active: true })
    expect(await rolesNow(user)).toEqual(['admin'])
  })

  test('beside a SCIM change that is refused', async () => {
    const memberRole = { type: 'attribute', attribute: 'title' }
    const { user, scim } = await provisioned({}, { memberRole })
    const taken = await scim.add(newAddress())
    await scim.set(user, { title: 'admin' })
    const emails = [{ value: taken.userName, primary: true }]
    await scim.visitor.request('PUT', `/scim/v2/Users/${user.id}`, { json: { userName: user.email, title: 'admin' } })
    expect(await rolesNow(user)).toEqual(['admin'])
    const refusedRename = await scim.set(user, { userName: taken.userName, title: 'none' })
    expect([refusedRename.status, await rolesNow(user)]).toEqual([409, []])
    const refusedLeaver = await scim.set(user, { userName: taken.userName, emails, active: false })
    expect([refusedLeaver.status, await signsIn(user)]).toEqual([409, false])
  })

  test.each(['sign-in', 'keepalive'])('at a %s that is refused', async (occasion) => {
    const upstream = await oidc({ inIdToken: { groups: ['Leads'] } })
    const visitor = await upstream.signedIn()
    upstream.inIdToken = { groups: [] }
    upstream.person.email = (await holdfast.addUser()).email
    const outcome = occasion === 'sign-in' ? (await upstream.signIn()).error : outcomeOf(await visitor.keepalive())
    expect([outcome, await rolesNow(visitor.user)]).toEqual([expect.stringMatching(/emailInUse|refreshRefused/), []])
  })
})

describe('the roles and keys that came by a link go', () => {
  const ways = {
    'its owner removes it': ({ visitor, id }) => unlink(visitor, id),
    'an admin removes it': ({ visitor, id }) => holdfast.admin.delete(`/api/users/${visitor.user.id}/identities/${id}`),
    'its provider is deleted': ({ id }) => holdfast.admin.delete(`/api/providers/${id}`),
    'its provider gets another issuer': ({ id, url }) =>
      holdfast.admin.patch(`/api/providers/${id}?issuerChange=dropLinks`, {
        config: { issuer: `${url}/other`, clientSecret: 'x' },
      }),
  }

  test.each(Object.keys(ways))('when %s', async (way) => {
    const user = await holdfast.addUser()
    const { id: other } = await holdfast.create('organizations', { id: unique('o'), name: 'Other' })
    await holdfast.create(`organizations/${other}/members`, { userId: user.id, role: 'admin' })
    const local = await keyOf(holdfast, await holdfast.signedIn('local', user))
    const upstream = await oidc(
      { person: { sub: 'bea', email: user.email }, inIdToken: { groups: ['Leads'] } },
      {},
      NOT_CORE,
    )
    const visitor = await upstream.signedIn()
    const key = await keyOf(holdfast, visitor)
    expect((await ways[way]({ visitor, id: upstream.id, url: upstream.url })).status).toBeLessThan(300)
    const { organizations } = await accountOf(holdfast, user)
    expect([organizations.map(({ id }) => id), await key.works(), await local.works()]).toEqual([
      [other],
      '401 unauthenticated',
      '200',
    ])
  })
})

test('a ban outlives a planned deletion, which goes ahead once the ban is lifted', async () => {
  const upstream = await oidc({}, {}, NOT_CORE)
  const visitor = await upstream.signedIn()
  const path = `/api/users/${visitor.user.id}`
  await visitor.patch(path, { plannedDeletion: '2999-01-01' })
  await holdfast.admin.patch(path, { disabled: true })
  await holdfast.sql("UPDATE user_account SET planned_deletion = '2020-01-01' WHERE id = $1", visitor.user.id)
  await runUpkeep()
  expect((await upstream.signIn()).error).toBe('accountDisabled')
  await holdfast.admin.patch(path, { disabled: false })
  await runUpkeep()
  expect((await holdfast.admin.get(path)).status).toBe(404)
})

test('a leaver holds no seat, and comes back only to a free one', async () => {
  const { id: organization } = await holdfast.create('organizations', { id: unique('o'), name: 'Full', memberLimit: 1 })
  const corp = await oidc({}, {}, { organization, memberRole: { type: 'static', role: 'user' } })
  const scim = await scimOf(holdfast, corp.id)
  const leaver = await scim.add(newAddress())
  expect((await scim.post(newAddress())).body.detail).toMatch(/^memberLimitReached/)
  await scim.visitor.delete(`/scim/v2/Users/${leaver.id}`)
  const successor = await scim.add(newAddress())
  const inactive = await scim.add(newAddress(), { active: false })
  expect([inactive.active, (await scim.set(inactive, { active: true })).status]).toEqual([false, 400])
  expect(await rolesNow(successor)).toEqual(['user'])

  const comesBack = async () => [outcomeOf(await holdfast.admin.patch(`/api/users/${leaver.id}`, { disabled: false }))]
  expect([await comesBack(), (await scim.post(leaver.userName)).status]).toEqual([['409 memberLimitReached'], 400])
  await scim.set(successor, { active: false })
  expect((await scim.post(leaver.userName)).status).toBe(201)
})

describeWith('openldap')('a directory that is not core', () => {
  const ldap = during(() => OpenLdap.start({ tls: false }))
  const remove = ({ dn }) => ldap.admin.with((client) => client.del(dn))
  const lock = ({ dn }, isLocked) => ldap.admin.modify(dn, { pwdAccountLockedTime: isLocked ? '000001010000Z' : [] })

  /** Dave comes from the directory as an admin of Acme, and gives himself a password. */
  async function dave(settings = {}, { wasLocal = false } = {}) {
    await holdfast.admin.patch('/api/settings', { passwordPriority: 'local' })
    const { id } = await holdfast.addCoreProvider({ ...ldap.settings(), ...NOT_CORE, ...settings }, ldap.group)
    const person = await ldap.add(newPerson({ groups: ['Leads'] }))
    if (wasLocal) {
      await holdfast.addUser({ email: person.email })
    }
    const visitor = await holdfast.signedIn(id, person)
    if (!wasLocal) {
      await visitor.post(`/api/auth/${visitor.user.id}/password`, { password: PASSWORD })
    }
    const local = () => holdfast.signedIn('local', { ...person, password: PASSWORD })
    return { id, person, visitor, local, user: visitor.user }
  }

  test('ends the session of someone who is deleted there, who cannot drop the link or use his password', async () => {
    const { id, person, visitor, user } = await dave()
    await remove(person)
    expect([await unlink(visitor, id), await visitor.keepalive()].map(outcomeOf)).toEqual([
      '403 forbidden',
      '401 refreshRefused',
    ])
    expect([await signsIn(user), (await accountOf(holdfast, user)).disabledBy]).toEqual([false, id])
    expect(await holdfast.audit({ q: person.dn, action: 'auth.keepalive.refresh-refused' })).toHaveLength(1)
  })

  /** Each is set up while he is there, and gives a function that says whether it still lets him in. */
  const OTHER_WAYS = {
    'his password':
      ({ user }) =>
      () =>
        signsIn(user),
    'a mailed link': async ({ user }) => {
      await holdfast.visitor().post('/api/auth/passwordless', { email: user.email })
      const { token } = await smtp.nextLink(user.email)
      return async () => !!(await holdfast.visitor().post('/api/auth/passwordless/confirm', { token })).body.user
    },
    'another provider': async ({ user }) => {
      const other = await oidc({ person: { sub: 'dave', email: user.email } })
      return async () => !!(await other.signIn()).user
    },
    'a session that his password opened': async ({ local }) => {
      const visitor = await local()
      return async () => (await visitor.keepalive()).status === 204
    },
    "an app's token": async ({ local }) => {
      const app = await closing(RelyingParty.start(holdfast))
      const tokens = await app.enter(await local())
      return async () => (await app.refresh(tokens)).status === 200
    },
    'a key': async ({ local }) => {
      const key = await keyOf(holdfast, await local())
      return async () => (await key.works()) === '200'
    },
    'an invitation that he sent': async ({ visitor }) => {
      const email = newAddress()
      await visitor.post('/api/organizations/acme/invitations', { email, role: 'admin' })
      const { token } = await smtp.nextLink(email)
      return async () => (await holdfast.visitor().post('/api/auth/invitation/accept', { token })).status === 204
    },
  }

  test.each(Object.keys(OTHER_WAYS))(
    'is asked about %s, though nothing has shown yet that he has left',
    async (way) => {
      const stayer = await dave()
      const leaver = await dave()
      const stayerGetsIn = await OTHER_WAYS[way](stayer)
      const leaverGetsIn = await OTHER_WAYS[way](leaver)
      await remove(leaver.person)
      expect([await stayerGetsIn(), await leaverGetsIn()]).toEqual([true, false])
    },
  )

  test('is asked in the background about a session that it did not open', async () => {
    const { person, visitor, local } = await dave({ backgroundRecheckSeconds: 1 })
    await visitor.post('/api/auth/logout')
    const quiet = await local()
    await remove(person)
    await eventually(async () => (await quiet.me()).status === 401)
  })

  test.each(['the directory', 'his password'])(
    'takes its word back when he is enabled again, and comes by %s',
    async (way) => {
      const { id, person, visitor, local } = await dave()
      await ldap.disable(person)
      await visitor.keepalive()
      await ldap.admin.modify(person.dn, { pwdAccountLockedTime: [] })
      const back = await (way === 'his password' ? local() : holdfast.signedIn(id, person))
      expect(rolesOf(back.user)).toEqual(['admin'])
    },
  )

  test('has its roles follow in every session, and holds none up in an outage, in which its last word stands', async () => {
    const { person, visitor, local, user } = await dave()
    const leaver = await dave()
    const other = await local()
    for (const [who, groups, roles] of [
      [visitor, ['Staff'], ['user']],
      [other, [], []],
    ] as any) {
      await ldap.change(person, { groups })
      await who.keepalive()
      expect(await rolesNow(user)).toEqual(roles)
    }
    await remove(leaver.person)
    await leaver.visitor.keepalive()

    await ldap.pause()
    const during = async () => [
      outcomeOf(await visitor.keepalive()),
      outcomeOf(await other.keepalive()),
      await signsIn(user),
      await signsIn(leaver.user),
    ]
    expect(await during().finally(() => ldap.resume())).toEqual(['204', '204', true, false])
  })

  test('takes only its roles from an account that was here before, until a sync lists that', async () => {
    const unlisted = await dave({}, { wasLocal: true })
    await remove(unlisted.person)
    expect(rolesOf((await unlisted.local()).user)).toEqual([])

    const listed = await dave({ createUsers: false }, { wasLocal: true })
    await holdfast.admin.post(`/api/providers/${listed.id}/sync`)
    await remove(listed.person)
    expect(await signsIn(listed.user)).toBe(false)
  })

  test.each(['enables the account', 'removes the link'])('lets go of a leaver when an admin %s', async (act) => {
    const { id, person, user } = await dave()
    await remove(person)
    if (act === 'removes the link') {
      await holdfast.admin.delete(`/api/users/${user.id}/identities/${id}`)
    } else {
      expect(await signsIn(user)).toBe(false)
      await holdfast.admin.patch(`/api/users/${user.id}`, { disabled: false })
    }
    expect([await signsIn(user), await rolesNow(user)]).toEqual([true, []])
  })

  test('has its say again once it has called him active, although an admin had enabled him', async () => {
    const { id, person, user } = await dave()
    await lock(person, true)
    expect(await signsIn(user)).toBe(false)
    await holdfast.admin.patch(`/api/users/${user.id}`, { disabled: false })
    expect([await signsIn(user), (await accountOf(holdfast, user)).answersTo]).toEqual([true, []])
    await lock(person, false)
    expect([await signsIn(user), (await accountOf(holdfast, user)).answersTo]).toEqual([true, [id]])
    await remove(person)
    expect(await signsIn(user)).toBe(false)
  })

  test('leaves a mailed link to an account that was here before', async () => {
    const leaver = await dave({}, { wasLocal: true })
    await remove(leaver.person)
    expect(await (await OTHER_WAYS['a mailed link'](leaver))()).toBe(true)
  })

  test('is asked again at the second factor', async () => {
    const { id: provider, person, visitor } = await dave()
    const { recoveryCodes } = await enrolTotp(visitor)
    const { username, password } = person
    const begin = async () =>
      (await holdfast.visitor().post('/api/auth/password', { username, password, provider })).body.token
    const first = await begin()
    const second = await begin()
    const finish = (token) => holdfast.visitor().post('/api/auth/second-factor', { token, totp: recoveryCodes.pop() })
    await ldap.change(person, { groups: ['Staff'] })
    expect(rolesOf((await finish(first)).body.user)).toEqual(['user'])
    await remove(person)
    expect(outcomeOf(await finish(second))).toBe('403 accountDisabled')
  })

  test('is named in the audit entry of a refusal by user name and DN', async () => {
    const { id } = await holdfast.addProvider(ldap.settings())
    const withoutAddress = await ldap.add(newPerson({ email: undefined }))
    const mistyping = await ldap.add(newPerson())
    await holdfast.visitor().signIn(id, withoutAddress)
    await holdfast.visitor().signInWith({ email: mistyping.email, password: 'wrong', provider: id })
    for (const { username, dn } of [withoutAddress, mistyping]) {
      for (const q of [username, dn]) {
        expect(await holdfast.audit({ q, refused: 'true' })).toMatchObject([
          { subject: expect.stringContaining(`${username}; ${dn}`) },
        ])
      }
    }
  })
})

describeWith('openldap')('a core directory', () => {
  const ldap = during(() => OpenLdap.start({ tls: false }))

  test("frees a leaver's seat without a sync, and ends all his sessions at the first recheck", async () => {
    const { id: organization } = await holdfast.create('organizations', {
      id: unique('o'),
      name: 'Full',
      memberLimit: 1,
    })
    const { id } = await holdfast.addCoreProvider({ ...ldap.settings(), organization }, ldap.group)
    const leaver = await ldap.add(newPerson({ groups: ['Staff'] }))
    const successor = await ldap.add(newPerson({ groups: ['Staff'] }))
    const laptop = await holdfast.signedIn(id, leaver)
    const phone = await holdfast.signedIn(id, leaver)
    expect((await holdfast.visitor().signIn(id, successor)).error).toBe('memberLimitReached')

    await ldap.admin.with((client) => client.del(leaver.dn))
    await laptop.keepalive()
    expect(await accountOf(holdfast, laptop.user)).toMatchObject({ disabled: true, disabledBy: id })
    expect(await statesOf(phone)).toEqual(['401 refreshRefused'])
    expect(rolesOf((await holdfast.signedIn(id, successor)).user)).toEqual(['user'])
  })
})
