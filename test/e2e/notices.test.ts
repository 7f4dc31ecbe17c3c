import { expect, test } from '@jest/globals'
import { keyOf, newAddress } from '../harness/access.js'
import { Holdfast, PASSWORD } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { enrolTotp } from '../harness/totp.js'
import { eventually } from '../peers/processes.js'
import { Smtp } from '../peers/smtp.js'

const smtp = during(() => Smtp.start())
const holdfast = during(() => Holdfast.start(smtp.env))
const { oidc } = scripted(holdfast)
const password = 'A new password 2'
const currentPassword = PASSWORD

const drained = () => eventually(async () => (await holdfast.sql('SELECT FROM outbox')).length === 0, 'an empty outbox')

test.each<any[]>([
  [
    'changes their password',
    /password was changed/,
    (me) => me.post(`/api/auth/${me.user.id}/password`, { currentPassword, password }),
  ],
  [
    'resets it',
    /reset by mail\. The account's API keys were removed \(1 in total\)/,
    async (me) => {
      await keyOf(holdfast, me)
      await holdfast.visitor().post('/api/auth/password-reset', { email: me.user.email })
      const { token } = await smtp.nextLink(me.user.email)
      await holdfast.visitor().post('/api/auth/password-reset/confirm', { token, password })
    },
  ],
  [
    'has it set',
    /set by a superadmin/,
    ({ user }) => holdfast.admin.post(`/api/auth/${user.id}/password`, { password }),
  ],
  ['is recovered', /recovered from the command line/, ({ user }) => holdfast.command(['admin', 'recover', user.email])],
  ['adds a factor', /new second factor: an authenticator app/, enrolTotp],
  [
    'removes it',
    /authenticator app was removed/,
    (me) => enrolTotp(me).then(() => me.delete('/api/account/totp', { currentPassword })),
  ],
  [
    'gets new recovery codes',
    /recovery codes were replaced/,
    (me) => enrolTotp(me).then(() => me.post('/api/account/recovery-codes', { currentPassword })),
  ],
  [
    'has their factors removed',
    /removed all its second factors/,
    (me) => enrolTotp(me).then(() => holdfast.admin.delete(`/api/users/${me.user.id}/second-factors`)),
  ],
  [
    'has their address changed',
    /address is now new\w+@/,
    ({ user }) => holdfast.admin.patch(`/api/users/${user.id}`, { email: newAddress('new') }),
  ],
  ['makes a key', /"Key" was made, with the scopes organizations:write/, (me) => keyOf(holdfast, me)],
  [
    'has a key withdrawn',
    /"Key" was withdrawn/,
    async (me) => holdfast.admin.delete(`/api/api-keys/${(await keyOf(holdfast, me)).id}`),
  ],
])('someone who %s is mailed, without a secret', async (_what, pattern, change) => {
  const me = await holdfast.signedIn('local', await holdfast.addUser({ isAdmin: true }))
  await change(me)
  const { text } = await smtp.next(me.user.email, pattern)
  expect([text.includes(holdfast.url), /holdfast_|token|A new password 2/.test(text)]).toEqual([true, false])
})

test('a binding and a rename by a provider are mailed, and an ordinary sign-in is not', async () => {
  const user = await holdfast.addUser()
  const upstream = await oidc()
  const { user: newcomer } = await upstream.signIn()
  upstream.person = { sub: 'bea', email: user.email }
  const visitor = await upstream.signedIn()
  upstream.person.email = newAddress()
  await visitor.keepalive()
  await drained()
  expect([
    smtp.to(newcomer.email),
    smtp
      .to(user.email)
      .map(({ subject }) => subject)
      .sort(),
  ]).toEqual([[], ['The address of your account was changed', 'The password of your account was changed']])
})

test('the keys that go with a deleted provider are mailed about', async () => {
  const user = await holdfast.addUser({ isAdmin: true })
  const upstream = await oidc({}, {}, { coreIdProvider: false })
  upstream.person = { sub: 'kay', email: user.email }
  await keyOf(holdfast, await upstream.signedIn())
  await holdfast.admin.delete(`/api/providers/${upstream.id}`)
  const { text } = await smtp.next(user.email, /1 API key\(s\) were removed/)
  expect(text).toContain(`its link to "${upstream.id}" was removed`)
})
