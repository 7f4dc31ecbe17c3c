import { describe, expect, test } from '@jest/globals'
import { Holdfast, outcomeOf, PASSWORD, rolesOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { enrolTotp } from '../harness/totp.js'
import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { Smtp } from '../peers/smtp.js'

const smtp = during(() => Smtp.start())
const holdfast = during(() => Holdfast.start(smtp.env))
const { oidc } = scripted(holdfast)
const NEW_PASSWORD = 'A new password 2'
const newAddress = () => `${unique('new')}@example.test`
const drained = () => eventually(async () => (await holdfast.sql('SELECT FROM outbox')).length === 0, 'an empty outbox')

const KINDS = {
  reset: {
    ask: '/api/auth/password-reset',
    use: (token, visitor = holdfast.visitor()) =>
      visitor.post('/api/auth/password-reset/confirm', { token, password: NEW_PASSWORD }),
    done: 204,
  },
  'sign-in': {
    ask: '/api/auth/passwordless',
    use: (token, visitor = holdfast.visitor()) => visitor.post('/api/auth/passwordless/confirm', { token }),
    done: 200,
  },
}

async function linkFor(kind, { email }, visitor = holdfast.visitor()) {
  await visitor.post(KINDS[kind].ask, { email: ` ${email.toUpperCase()} ` })
  return smtp.nextLink(email)
}

describe.each(Object.entries(KINDS))('a %s link', (kind, { ask, use, done }) => {
  test('comes from the configured URL, survives a scanner, is stored hashed, and works once', async () => {
    const { url, token } = await linkFor(
      kind,
      await holdfast.addUser(),
      holdfast
        .visitor({ 'x-forwarded-host': 'evil.localhost' })
        .at(holdfast.url.replace('localhost', 'evil.localhost')),
    )
    expect(url).toBe(`${holdfast.url}/link?action=${kind}#token=${token}`)
    expect((await holdfast.visitor().get(url)).status).toBe(200)
    expect((await holdfast.dump()) + holdfast.child.output).not.toContain(token)
    expect((await Promise.all([1, 2, 3].map(() => use(token)))).map(({ status }) => status).sort()).toEqual([
      done,
      400,
      400,
    ])
  })

  test('is asked for with one answer, and goes only to an enabled account that is not bound', async () => {
    const emails = [
      newAddress(),
      (await holdfast.addUser({ disabled: true })).email,
      (await (await oidc()).signIn()).user.email,
      (await holdfast.addUser()).email,
    ]
    for (const email of emails) {
      expect(await holdfast.visitor().post(ask, { email })).toMatchObject({ status: 204, text: '' })
    }
    await drained()
    expect(emails.map((email) => smtp.to(email).length)).toEqual([0, 0, 0, 1])
  })

  test('does not work once it has expired, for the other purpose, or after a change to the account', async () => {
    const changes = [
      ({ id }) =>
        holdfast.sql("UPDATE mail_link SET expires_at = expires_at - interval '1 hour' WHERE user_id = $1", id),
      ({ id }) => holdfast.admin.post(`/api/auth/${id}/password`, { password: 'Set by an admin 1' }),
      ({ id }) => holdfast.admin.patch(`/api/users/${id}`, { email: newAddress() }),
      ({ id }) => holdfast.admin.patch(`/api/users/${id}`, { disabled: true }),
      async ({ email }) => (await oidc({ person: { sub: 'a', email } })).signedIn(),
    ]
    const outcomes = changes.map(async (change) => {
      const user = await holdfast.addUser()
      const { token } = await linkFor(kind, user)
      expect(outcomeOf(await KINDS[kind === 'reset' ? 'sign-in' : 'reset'].use(token))).toBe('400 invalidLink')
      await change(user)
      return outcomeOf(await use(token))
    })
    expect(await Promise.all(outcomes)).toEqual(Array(5).fill('400 invalidLink'))
  })

  test('never skips the second factor', async () => {
    const user = await holdfast.addUser()
    const { next } = await enrolTotp(await holdfast.signedIn('local', user))
    const visitor = holdfast.visitor()
    const used = await use((await linkFor(kind, user)).token, visitor)
    const asked =
      kind === 'reset' ? await visitor.post('/api/auth/password', { email: user.email, password: NEW_PASSWORD }) : used
    expect([asked, await visitor.me()].map(outcomeOf)).toEqual(['401 secondFactorRequired', '401 unauthenticated'])
    expect(outcomeOf(await visitor.post('/api/auth/second-factor', { token: asked.body.token, totp: next() }))).toBe(
      '200',
    )
  })

  test('that races a binding leaves no password and no local session', async () => {
    const races = Array.from({ length: 8 }, async (_, round) => {
      const user = await holdfast.addUser()
      const visitor = holdfast.visitor()
      const upstream = await oidc({ person: { sub: 'a', email: user.email } })
      const { token } = await linkFor(kind, user)
      const answer = await visitor.answerFrom(upstream.id)
      const later = new Promise((resolve) => setTimeout(resolve, round * 25))
      await Promise.all([
        use(token),
        holdfast.visitor().signIn('local', user),
        later.then(() => visitor.finish(answer)),
      ])
      const left =
        "SELECT FROM local_password WHERE user_id = $1 UNION ALL SELECT FROM auth_session WHERE user_id = $1 AND provider_id = 'local' AND ended_at IS NULL"
      return [(await visitor.me()).body.coreIdProvider.id === upstream.id, await holdfast.sql(left, user.id)]
    })
    expect(await Promise.all(races)).toEqual(Array(8).fill([true, []]))
  })
})

test('a reset holds the policy without using the link up, and ends the sessions', async () => {
  const user = await holdfast.addUser()
  const visitor = await holdfast.signedIn('local', user)
  const { token } = await linkFor('reset', user)
  for (const password of ['weak', PASSWORD]) {
    expect(outcomeOf(await holdfast.visitor().post('/api/auth/password-reset/confirm', { token, password }))).toBe(
      '400 invalidInput',
    )
  }
  expect([await KINDS.reset.use(token), await visitor.me()].map(outcomeOf)).toEqual(['204', '401 sessionEnded'])
  await holdfast.signedIn('local', { ...user, password: NEW_PASSWORD })
})

test('the unbound user of a disabled provider can get a password', async () => {
  const upstream = await oidc({}, {}, { coreIdProvider: false })
  const { user } = await upstream.signIn()
  await holdfast.changeProvider(upstream.id, { enabled: false })
  await KINDS.reset.use((await linkFor('reset', user)).token)
  expect((await holdfast.signedIn('local', { ...user, password: NEW_PASSWORD })).user.id).toBe(user.id)
})

test('turning magic links off stops those under way too', async () => {
  const user = await holdfast.addUser()
  const { token } = await linkFor('sign-in', user)
  await holdfast.withSettings({ magicLinks: false }, async () => {
    await holdfast.visitor().post('/api/auth/passwordless', { email: user.email })
    await drained()
    expect([(await KINDS['sign-in'].use(token)).status, smtp.to(user.email).length]).toEqual([400, 1])
  })
})

test('the start with mail on prints no warning', () => expect(holdfast.child.output).not.toMatch(/Warning|Mail is off/))

test('a mailbox cannot be flooded', async () => {
  const { email } = await holdfast.addUser()
  await Promise.all(Array.from({ length: 10 }, () => holdfast.visitor().post('/api/auth/password-reset', { email })))
  await drained()
  expect(smtp.to(email)).toHaveLength(3)
})

describe('the outbox', () => {
  test('keeps a mail, sealed, through an outage and a kill -9', async () => {
    const { email } = await holdfast.addUser()
    await smtp.close()
    await holdfast.visitor().post('/api/auth/password-reset', { email })
    await eventually(
      async () =>
        (
          await holdfast.sql(
            "SELECT FROM outbox WHERE kind = 'mail' AND attempts > 0 AND next_at < now() + interval '30 s'",
          )
        ).length,
    )
    await holdfast.child.stop('SIGKILL')
    const dump = await holdfast.dump()
    await holdfast.sql('UPDATE outbox SET next_at = now()')
    await Promise.all([smtp.resume(), holdfast.run()])
    expect(dump).not.toContain((await smtp.next(email)).token)
  })

  test('keeps a job that does not open for a day, and then drops it', async () => {
    await holdfast.sql(
      `INSERT INTO outbox (id, kind, sealed, created_at)
       SELECT gen_random_uuid(), 'mail', 'damaged ' || hours, now() - make_interval(hours => hours) FROM unnest('{23,25}'::int[]) hours`,
    )
    const left = () => holdfast.sql("SELECT sealed FROM outbox WHERE sealed LIKE 'damaged%'")
    await eventually(async () => (await left()).length === 1)
    expect(await left()).toEqual([{ sealed: 'damaged 23' }])
    await holdfast.sql("DELETE FROM outbox WHERE sealed LIKE 'damaged%'")
  })

  test('tries again after a 4xx, and audits a 5xx', async () => {
    const later = await holdfast.addUser()
    const never = await holdfast.addUser()
    smtp.refusing = 550
    await holdfast.visitor().post('/api/auth/password-reset', { email: never.email })
    await drained()
    smtp.refusing = 451
    const mail = linkFor('reset', later)
    await eventually(() => holdfast.child.output.includes('451 Not now'))
    smtp.refusing = undefined
    await mail
    expect(await holdfast.audit({ action: 'mail.failed' })).toMatchObject([
      { email: never.email, message: expect.stringContaining('550') },
    ])
  })
})

describe('a new address', () => {
  async function asked(email = newAddress()) {
    const user = await holdfast.addUser()
    const visitor = await holdfast.signedIn('local', user)
    expect(outcomeOf(await visitor.post('/api/account/email', { email, currentPassword: 'wrong' }))).toBe(
      '400 badCredentials',
    )
    expect(outcomeOf(await visitor.post('/api/account/email', { email, currentPassword: PASSWORD }))).toBe('204')
    const { token } = await smtp.next(email)
    return { user, visitor, email, confirm: (who) => who.post('/api/account/email/confirm', { token }) }
  }

  test('counts once its owner confirms it while signed in, and the old one is told', async () => {
    const { user, visitor, email, confirm } = await asked()
    expect([await confirm(holdfast.visitor()), await confirm(holdfast.admin)].map(outcomeOf)).toEqual([
      '401 unauthenticated',
      '400 invalidLink',
    ])
    expect((await visitor.me()).body.email).toBe(user.email)
    expect([await confirm(visitor), await confirm(visitor)].map(outcomeOf)).toEqual(['204', '400 invalidLink'])
    expect([(await visitor.me()).body.email, (await smtp.next(user.email)).text]).toEqual([
      email,
      expect.stringContaining(email),
    ])
  })

  test('that another account has is refused only to whoever reads that mailbox', async () => {
    const { visitor, confirm } = await asked((await holdfast.addUser()).email)
    expect(outcomeOf(await confirm(visitor))).toBe('409 emailInUse')
  })
})

describe('an invitation', () => {
  async function invited(email, organization = 'acme', more = {}) {
    const invitation = await holdfast.create(`organizations/${organization}/invitations`, {
      email,
      role: 'admin',
      department: 'Sales',
      ...more,
    })
    const { token, url } = await smtp.next(email)
    return {
      ...invitation,
      token,
      url,
      accept: (fields = {}, visitor = holdfast.visitor()) =>
        visitor.post('/api/auth/invitation/accept', { token, ...fields }),
    }
  }

  test('makes an account and its membership, once', async () => {
    const { email, token, accept } = await invited(newAddress())
    expect((await holdfast.visitor().post('/api/auth/invitation/preview', { token })).body).toEqual({
      email,
      organization: 'Acme',
      role: 'admin',
      hasAccount: false,
    })
    expect(
      [await accept({ password: 'weak' }), await accept({ name: 'Bo', password: PASSWORD }), await accept()].map(
        outcomeOf,
      ),
    ).toEqual(['400 invalidInput', '204', '400 invalidLink'])
    expect((await holdfast.signedIn('local', { email, password: PASSWORD })).user).toMatchObject({
      name: 'Bo',
      organizations: [{ role: 'admin', department: 'Sales' }],
    })
    expect(await holdfast.dump()).not.toContain(token)
  })

  test('gives an account that exists a membership, and no password or session', async () => {
    const user = await holdfast.addUser()
    const visitor = holdfast.visitor()
    await (await invited(user.email)).accept({ password: NEW_PASSWORD }, visitor)
    expect([(await visitor.me()).status, rolesOf((await holdfast.signedIn('local', user)).user)]).toEqual([
      401,
      ['admin'],
    ])
  })

  test('does not work once it is withdrawn, replaced or expired', async () => {
    const [withdrawn, replaced, expired] = await Promise.all([1, 2, 3].map(() => invited(newAddress())))
    await holdfast.admin.delete(`/api/organizations/acme/invitations/${withdrawn.id}`)
    await invited(replaced.email)
    await holdfast.sql("UPDATE invitation SET expires_at = expires_at - interval '7 days' WHERE id = $1", expired.id)
    for (const { accept } of [withdrawn, replaced, expired]) {
      expect(outcomeOf(await accept())).toBe('400 invalidLink')
    }
  })

  test('waits while the organization is full, and leaves no account meanwhile', async () => {
    const { id } = await holdfast.create('organizations', { id: unique('o'), name: 'Full', memberLimit: 0 })
    const { email, accept } = await invited(newAddress(), id)
    expect([outcomeOf(await accept()), (await holdfast.admin.get(`/api/users?q=${email}`)).body.items]).toEqual([
      '409 memberLimitReached',
      [],
    ])
    await holdfast.admin.patch(`/api/organizations/${id}`, { memberLimit: 1 })
    expect(outcomeOf(await accept())).toBe('204')
  })

  test("to a site makes an account of that site, and that site's links work only there", async () => {
    const site = await holdfast.addSite()
    const there = holdfast.visitor().at(site.url)
    const { email, url, accept } = await invited(newAddress(), 'acme', { site: site.id })
    expect([url.startsWith(site.url), outcomeOf(await accept()), outcomeOf(await accept({}, there))]).toEqual([
      true,
      '400 invalidLink',
      '204',
    ])
    const { token } = await linkFor('sign-in', { email }, there)
    expect(outcomeOf(await KINDS['sign-in'].use(token))).toBe('400 invalidLink')
    expect((await KINDS['sign-in'].use(token, there)).body.user.host).toBe(site.host)
  })
})
