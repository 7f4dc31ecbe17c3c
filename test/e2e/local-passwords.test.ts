import { beforeAll, describe, expect, test } from '@jest/globals'
import { Holdfast, outcomeOf, PASSWORD } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { describeWith, during } from '../harness/suites.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson, unique } from '../peers/people.js'

const holdfast = during(() => Holdfast.shared())
const { oidc } = scripted(holdfast)

describe('the password policy', () => {
  test('has its defaults, holds for new accounts, and can be changed', async () => {
    expect((await holdfast.admin.get('/api/settings')).body.passwordPolicy).toEqual({
      minLength: 12,
      requireUppercase: true,
      requireLowercase: true,
      requireDigit: true,
      requireSymbol: false,
      passphraseLength: 20,
      refuseCommon: true,
      history: 5,
      maxAgeDays: 90,
      unusedDays: 7,
    })
    const errorsOf = async (password) =>
      (await holdfast.admin.post('/api/users', { email: `${unique('a')}@example.test`, password })).body.errors
    expect(await errorsOf('short')).toEqual([
      { path: 'password', message: 'must have at least 12 characters, an upper-case letter and a digit' },
    ])
    expect(await errorsOf(`A1${'a'.repeat(1023)}`)).toMatchObject([{ path: 'password' }])
    await holdfast.withSettings(
      { passwordPolicy: { minLength: 8, requireUppercase: false, requireSymbol: true } },
      async () => {
        expect([await errorsOf('short 1!'), await errorsOf(PASSWORD)]).toEqual([
          undefined,
          [{ path: 'password', message: 'must have a symbol' }],
        ])
      },
    )
    expect(
      (await holdfast.admin.patch('/api/settings', { passwordPolicy: { minLength: 1 } })).body.errors,
    ).toMatchObject([{ path: 'passwordPolicy.minLength' }])
  })

  test('refuses a common password and takes a passphrase, from an admin and from its owner', async () => {
    const visitor = await holdfast.signedIn('local', await holdfast.addUser())
    const outcomesOf = async (password) =>
      [
        await holdfast.admin.post('/api/users', { email: `${unique('a')}@example.test`, password }),
        await visitor.post(`/api/auth/${visitor.user.id}/password`, { currentPassword: PASSWORD, password }),
      ].map(({ status, body }) => body?.errors?.[0].message.slice(0, 13) ?? status)
    expect([await outcomesOf('Password1234'), await outcomesOf('otter ladder pastry wind')]).toEqual([
      Array(2).fill('is too common'),
      [201, 204],
    ])
  })

  test('lets a password that an admin set lapse after seven days, unless it has been used', async () => {
    const unused = await holdfast.addUser()
    const used = await holdfast.addUser()
    const reset = await holdfast.addUser()
    for (const user of [used, reset]) {
      await holdfast.signedIn('local', user)
    }
    await holdfast.admin.post(`/api/auth/${reset.id}/password`, { password: PASSWORD, mustChangePassword: true })
    const early = await holdfast.addUser()
    const age = (interval, users) =>
      holdfast.sql(
        'UPDATE local_password SET unused_since = unused_since - $1::interval WHERE user_id = ANY($2)',
        interval,
        users.map(({ id }) => id),
      )
    await age('7 days 1 minute', [unused, used, reset])
    await age('6 days 23 hours', [early])

    const outcomes = await Promise.all(
      [unused, reset, used, early].map((user) => holdfast.visitor().signIn('local', user)),
    )
    expect(outcomes.map(({ error }) => error)).toEqual(['badCredentials', 'badCredentials', undefined, undefined])
    expect(await holdfast.reasonOf(outcomes[0])).toMatch(/lapsed unused/)
    await holdfast.withSettings({ passwordPolicy: { unusedDays: 0 } }, () => holdfast.signedIn('local', unused))
  })

  test('takes a password however a keyboard composes it', async () => {
    const user = await holdfast.addUser({ password: 'Crème brûlée 12' })
    expect((await holdfast.signedIn('local', { ...user, password: 'Crème brûlée 12'.normalize('NFD') })).user.id).toBe(
      user.id,
    )
  })

  test('refuses the last five passwords, and takes the sixth', async () => {
    const user = await holdfast.addUser()
    const visitor = await holdfast.signedIn('local', user)
    let currentPassword = PASSWORD
    const change = async (password) => {
      const { status } = await visitor.post(`/api/auth/${user.id}/password`, { currentPassword, password })
      if (status === 204) {
        currentPassword = password
      }
      return status
    }
    for (const round of [1, 2, 3, 4]) {
      await change(`Another password ${round}`)
    }
    expect([
      await change(currentPassword),
      await change(PASSWORD),
      await change('Another password 5'),
      await change(PASSWORD),
    ]).toEqual([400, 400, 204, 204])
  })

  test('gives an expired password a session that can only change it', async () => {
    const user = await holdfast.addUser()
    const age = (days) =>
      holdfast.sql(
        'UPDATE local_password SET changed_at = now() - make_interval(days => $2) WHERE user_id = $1',
        user.id,
        days,
      )
    await age(89)
    const earlier = await holdfast.signedIn('local', user)
    expect(earlier.user.mustChangePassword).toBe(false)
    await age(91)
    await holdfast.withSettings({ passwordPolicy: { maxAgeDays: 0 } }, async () =>
      expect((await holdfast.signedIn('local', user)).user.mustChangePassword).toBe(false),
    )

    const visitor = await holdfast.signedIn('local', user)
    await earlier.keepalive()
    const tries = [
      await visitor.get('/api/account/sessions'),
      await visitor.post('/api/account/totp', { currentPassword: PASSWORD }),
      await earlier.get('/api/account/sessions'),
    ]
    expect([visitor.user.mustChangePassword, ...tries.map(outcomeOf)]).toEqual([
      true,
      ...Array(3).fill('403 passwordChangeRequired'),
    ])
    await visitor.post(`/api/auth/${user.id}/password`, { currentPassword: PASSWORD, password: 'Another password 1' })
    expect(outcomeOf(await visitor.get('/api/account/sessions'))).toBe('200')
  })
})

describe('a person', () => {
  test("sees and ends their own sessions, and nobody else's", async () => {
    const user = await holdfast.addUser()
    const laptop = await holdfast.signedIn('local', user)
    const phone = await holdfast.signedIn('local', user)
    const { items } = (await phone.get('/api/account/sessions')).body
    expect(items).toMatchObject([{ current: true }, { current: false, method: 'password' }])
    expect(
      [
        await holdfast.admin.delete(`/api/account/sessions/${items[1].id}`),
        await phone.delete(`/api/account/sessions/${items[1].id}`),
        await laptop.me(),
      ].map(outcomeOf),
    ).toEqual(['404 notFound', '204', '401 loggedOut'])
  })

  test('removes a link to a provider, unless it is their only way in', async () => {
    const upstream = await oidc({}, {}, { coreIdProvider: false })
    const visitor = await upstream.signedIn()
    const path = `/api/account/identities/${upstream.id}`
    expect(outcomeOf(await visitor.delete(path))).toBe('409 lastWayIn')
    await holdfast.sql(
      "UPDATE auth_session SET created_at = now() - interval '11 minutes' WHERE user_id = $1",
      visitor.user.id,
    )
    expect(outcomeOf(await visitor.post(`/api/auth/${visitor.user.id}/password`, { password: PASSWORD }))).toBe(
      '403 recentSignInRequired',
    )
    const fresh = await upstream.signedIn()
    await fresh.post(`/api/auth/${visitor.user.id}/password`, { password: PASSWORD })
    expect([await fresh.delete(path), await fresh.delete(path, { currentPassword: PASSWORD })].map(outcomeOf)).toEqual([
      '400 invalidInput',
      '204',
    ])
  })

  test('is deleted when their planned deletion is due, and not before', async () => {
    const due = await holdfast.addUser()
    const later = await holdfast.addUser()
    for (const [user, plannedDeletion] of [
      [due, new Date().toISOString()],
      [later, '2999-01-01'],
    ]) {
      await (await holdfast.signedIn('local', user)).patch(`/api/users/${user.id}`, { plannedDeletion })
    }
    // Upkeep runs at every start.
    await (await holdfast.sibling()).close()
    expect(
      [await holdfast.admin.get(`/api/users/${due.id}`), await holdfast.admin.get(`/api/users/${later.id}`)].map(
        outcomeOf,
      ),
    ).toEqual(['404 notFound', '200'])
  })

  test('cannot plan their deletion for a date of birth', async () => {
    const user = await holdfast.addUser()
    const visitor = await holdfast.signedIn('local', user)
    const answer = await visitor.patch(`/api/users/${user.id}`, { plannedDeletion: '1984-05-01' })
    expect([outcomeOf(answer), answer.body.errors?.[0].path]).toEqual(['400 invalidInput', 'plannedDeletion'])
  })

  test('is told that mail is off, where the answer may say so', async () => {
    const visitor = holdfast.visitor()
    const answers = [
      await visitor.post('/api/auth/password-reset', { email: 'a@example.test' }),
      await holdfast.admin.post('/api/organizations/acme/invitations', { email: 'a@example.test', role: 'user' }),
    ]
    expect(answers.map(outcomeOf)).toEqual(Array(2).fill('409 mailOff'))
    expect((await visitor.get('/api/auth/site')).body).toMatchObject({ mail: false, magicLinks: false })
  })
})

describeWith('openldap')('for an address that a directory knows too', () => {
  const ldap = during(() => OpenLdap.start({ tls: false }))
  beforeAll(() => holdfast.addProvider(ldap.settings()))
  const known = async (fields = {}) => {
    const person = await ldap.add(newPerson())
    return [await holdfast.addUser({ email: person.email, ...fields }), person]
  }
  const signsIn = async ({ email, password }, provider?) =>
    !!(await holdfast.visitor().signInWith({ email, password, provider })).user
  const whileDown = async (work) => {
    await ldap.pause()
    return work().finally(() => ldap.resume())
  }

  test.each([undefined, 'local'])(
    'the local password does not count, nor in a later outage (provider: %s)',
    async (provider) => {
      const [user, person] = await known()
      const onlyLocal = await holdfast.addUser()
      expect([await signsIn(user, provider), await signsIn(onlyLocal, provider)]).toEqual([false, true])
      expect(await whileDown(async () => [await signsIn(user, provider), await signsIn(onlyLocal, provider)])).toEqual([
        false,
        true,
      ])
      expect(await signsIn(person)).toBe(true)
    },
  )

  test('it does not come back when the directory disables or deletes the person', async () => {
    const [user, person] = await known()
    await signsIn(person)
    await ldap.disable(person)
    expect(await signsIn(user)).toBe(false)
    await ldap.admin.with((client) => client.del(person.dn))
    expect([await signsIn(user), await signsIn(user, 'local')]).toEqual([false, false])
  })

  test('with local first, both count', async () => {
    const [user, person] = await known()
    await holdfast.withSettings({ passwordPriority: 'local' }, async () => {
      expect([await signsIn(person), await signsIn(user), await whileDown(() => signsIn(user))]).toEqual([
        true,
        true,
        true,
      ])
    })
  })

  test("a superadmin's always counts", async () => {
    const [user, person] = await known({ isAdmin: true })
    expect([await signsIn(person), await signsIn(user), await whileDown(() => signsIn(user))]).toEqual([
      true,
      true,
      true,
    ])
  })
})
