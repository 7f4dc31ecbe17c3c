import { describe, expect, test } from '@jest/globals'
import { ADMIN, Holdfast, outcomeOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { unique } from '../peers/people.js'

const holdfast = during(() => Holdfast.shared())
const { oidc } = scripted(holdfast)
const password = 'A local password 1'
const localUser = (email = `${unique('bob')}@example.test`, more = {}) =>
  holdfast.create('users', { email, password, ...more })

describe('linking', () => {
  test('by a provider that is not core keeps the password and the profile, and fills in a missing name', async () => {
    const upstream = await oidc(
      { inIdToken: { given_name: 'Ada', family_name: 'King' } },
      {},
      { coreIdProvider: false },
    )
    const account = await localUser(upstream.person.email.toUpperCase(), { name: 'Mine', firstName: 'Augusta' })
    expect((await upstream.signIn()).user).toMatchObject({
      id: account.id,
      name: 'Mine',
      firstName: 'Augusta',
      lastName: 'King',
      coreIdProvider: null,
    })
    await holdfast.signedIn('local', { email: account.email, password })
  })

  test.each([
    [{ createUsers: false }, false, 'unknownUser'],
    [{ linkByEmail: false }, true, 'emailInUse'],
    [{ emailDomains: ['@Other.test', 'xample.test'] }, false, 'emailDomainRefused'],
  ])('with %j is refused, and audited', async (settings, exists, error) => {
    const upstream = await oidc({}, {}, settings)
    if (exists) {
      await localUser(upstream.person.email)
    }
    expect((await upstream.signIn()).error).toBe(error)
    expect(await holdfast.audit({ providerId: upstream.id, action: 'auth.login.refused' })).toMatchObject([
      { email: upstream.person.email, details: { code: error } },
    ])
  })

  test('refuses a recycled address, until an admin removes the old link', async () => {
    const upstream = await oidc()
    const { user } = await upstream.signIn()
    upstream.person.sub = 'successor'
    expect((await upstream.signIn()).error).toBe('emailInUse')
    await holdfast.admin.delete(`/api/users/${user.id}/identities/${upstream.id}`)
    expect((await upstream.signIn()).user.id).toBe(user.id)
  })

  test("refuses a rename onto another account's address, and changes neither account", async () => {
    const upstream = await oidc()
    const other = await localUser()
    const visitor = await upstream.signedIn()
    upstream.person.email = other.email
    expect([(await upstream.signIn()).error, outcomeOf(await visitor.keepalive())]).toEqual([
      'emailInUse',
      '401 refreshRefused',
    ])
    for (const user of [other, visitor.user]) {
      expect((await holdfast.admin.get(`/api/users/${user.id}`)).body).toEqual(user)
    }
  })

  test('makes one account of ten first sign-ins at once', async () => {
    const upstream = await oidc({ inIdToken: { groups: ['Leads'] } })
    const users = (await Promise.all(Array.from({ length: 10 }, upstream.signedIn))).map(({ user }: any) => user)
    expect(new Set(users.map(({ id }) => id)).size).toBe(1)
    expect(users[9].organizations).toHaveLength(1)
  })

  test('binds to only one of two core providers that come at once', async () => {
    const one = await oidc()
    const two = await oidc({ person: one.person })
    await localUser(one.person.email)
    expect((await Promise.all([one.signIn(), two.signIn()])).flatMap(({ error }) => error ?? [])).toEqual([
      'boundToAnotherProvider',
    ])
  })
})

describe('a bound account', () => {
  async function bound() {
    const upstream = await oidc()
    const account = await localUser(upstream.person.email)
    const [{ hash }] = await holdfast.sql('SELECT hash FROM local_password WHERE user_id = $1', account.id)
    return { ...account, hash, upstream, visitor: await upstream.signedIn() }
  }

  test('answers its old password as an unknown address does, even with the hash put back', async () => {
    const { id, email, hash } = await bound()
    await holdfast.sql('INSERT INTO local_password (user_id, hash) VALUES ($1, $2)', id, hash)
    await holdfast.sql(
      "INSERT INTO user_provider_mapping (provider_id, external_id, user_id) VALUES ('local', $1, $1)",
      id,
    )
    const attempt = (email) => holdfast.visitor().post('/api/auth/password', { email, password })
    const own = await attempt(email)
    const unknown = await attempt('nobody@example.test')
    expect([outcomeOf(own), own.text]).toEqual(['400 badCredentials', unknown.text])
    expect(await holdfast.audit({ userId: id, action: 'auth.password.core-idp' })).toHaveLength(1)
  })

  test('answers a request for a link as an unknown address does', async () => {
    const { id, email } = await bound()
    for (const address of [email, 'nobody@example.test']) {
      expect(outcomeOf(await holdfast.visitor().post('/api/auth/passwordless', { email: address }))).toBe('204')
    }
    expect(await holdfast.audit({ userId: id, action: 'auth.passwordless.core-idp' })).toHaveLength(1)
  })

  test('is kept from the routes for local accounts', async () => {
    const { id, email, visitor } = await bound()
    const answers = [
      await visitor.post('/api/auth/password', ADMIN),
      await visitor.post('/api/auth/passwordless', { email }),
      await visitor.post(`/api/auth/${id}/password`, { password }),
      await visitor.post(`/api/auth/${id}/host`),
      await holdfast.admin.post(`/api/auth/${id}/password`, { password }),
    ]
    expect(answers.map(outcomeOf)).toEqual(Array(5).fill('403 coreIdUser'))
  })

  test('can change its preferences, and nobody can change its profile', async () => {
    const { id, visitor } = await bound()
    const preferences = {
      defaultDep: 'sales',
      ignorePersonalAccount: true,
      plannedDeletion: '2999-01-01T00:00:00.000Z',
    }
    expect((await visitor.patch(`/api/users/${id}`, preferences)).body).toMatchObject(preferences)
    for (const [who, patch] of [
      [visitor, { name: 'X' }],
      [visitor, { isAdmin: true }],
      [holdfast.admin, { email: 'x@example.test' }],
    ]) {
      expect(outcomeOf(await who.patch(`/api/users/${id}`, patch))).toBe('403 coreIdUser')
    }
  })

  test('loses its sessions at, and its way in through, a provider that it was linked to before', async () => {
    const earlier = await oidc({}, {}, { coreIdProvider: false })
    const visitor = await earlier.signedIn()
    await (await oidc({ person: { ...earlier.person } })).signedIn()
    earlier.person.email = `${unique('renamed')}@example.test`
    expect([(await visitor.me()).status, (await earlier.signIn()).error]).toEqual([401, 'boundToAnotherProvider'])
  })

  test('is unbound or rebound only by a superadmin', async () => {
    const { id, email, upstream, visitor } = await bound()
    const next = await oidc({ person: upstream.person })
    expect(
      [
        await visitor.post(`/api/users/${id}/unbind`),
        await visitor.post(`/api/users/${id}/bind`, { provider: next.id }),
      ].map(outcomeOf),
    ).toEqual(Array(2).fill('403 forbidden'))
    await holdfast.admin.post(`/api/users/${id}/bind`, { provider: next.id })
    expect([(await upstream.signIn()).error, (await next.signIn()).user.id]).toEqual(['boundToAnotherProvider', id])
    expect((await holdfast.admin.post(`/api/users/${id}/unbind`)).body.coreIdProvider).toBeNull()
    await holdfast.admin.post(`/api/auth/${id}/password`, { password })
    await holdfast.signedIn('local', { email, password })
  })

  test('keeps its provider from being deleted, unless the call says to unbind it', async () => {
    const { id, upstream } = await bound()
    expect(outcomeOf(await holdfast.admin.delete(`/api/providers/${upstream.id}`))).toBe('409 providerInUse')
    expect(outcomeOf(await holdfast.admin.delete(`/api/providers/${upstream.id}?unbind=true`))).toBe('204')
    expect((await holdfast.admin.get(`/api/users/${id}`)).body).toMatchObject({ coreIdProvider: null, identities: [] })
  })
})

describe('the last local superadmin', () => {
  test('cannot be bound, disabled, demoted or deleted', async () => {
    const upstream = await oidc({ person: { sub: 'a', email: ADMIN.email } })
    const path = `/api/users/${(await holdfast.admin.me()).body.id}`
    const { admin } = holdfast
    const answers = [
      await admin.patch(path, { disabled: true }),
      await admin.patch(path, { isAdmin: false }),
      await admin.delete(path),
      await admin.post(`${path}/bind`, { provider: upstream.id }),
    ]
    expect(answers.map(outcomeOf)).toEqual(Array(4).fill('409 lastLocalAdmin'))
    expect((await upstream.signIn()).error).toBe('lastLocalAdmin')
  })

  test('keeps the local provider', async () => {
    const answers = [
      await holdfast.admin.patch('/api/providers/local', { enabled: false }),
      await holdfast.admin.delete('/api/providers/local'),
    ]
    expect(answers.map(outcomeOf)).toEqual(Array(2).fill('409 builtInProvider'))
  })

  test('remains when two demote each other at once', async () => {
    const second = await holdfast.signedIn('local', { ...(await localUser(undefined, { isAdmin: true })), password })
    const first = (await holdfast.admin.me()).body
    await Promise.all([
      holdfast.admin.patch(`/api/users/${second.user.id}`, { isAdmin: false }),
      second.patch(`/api/users/${first.id}`, { isAdmin: false }),
    ])
    expect(await holdfast.sql('SELECT FROM user_account WHERE is_admin')).toHaveLength(1)
    await holdfast.sql('UPDATE user_account SET is_admin = (id = $1)', first.id)
  })
})
