import { expect, test } from '@jest/globals'
import { decodeJwt } from 'jose'
import { Holdfast, outcomeOf, PASSWORD } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { codeOf, enrolTotp } from '../harness/totp.js'

const holdfast = during(() => Holdfast.shared())
const { oidc } = scripted(holdfast)
const closing = closingAfterEach()
const currentPassword = PASSWORD

async function enrolled(fields = {}) {
  const user = await holdfast.addUser(fields)
  const visitor = await holdfast.signedIn('local', user)
  const signIn = (totp?, password = PASSWORD) =>
    holdfast.visitor().post('/api/auth/password', { email: user.email, password, totp })
  return { user, visitor, signIn, ...(await enrolTotp(visitor)) }
}

const finish = (token, totp) => holdfast.visitor().post('/api/auth/second-factor', { token, totp })

test('an app counts once it is confirmed, needs the password, and ends the other sessions', async () => {
  const user = await holdfast.addUser()
  const visitor = await holdfast.signedIn('local', user)
  const other = await holdfast.signedIn('local', user)
  expect(outcomeOf(await visitor.post('/api/account/totp', { currentPassword: 'wrong' }))).toBe('400 badCredentials')
  const { secret, uri } = (await visitor.post('/api/account/totp', { currentPassword })).body
  expect(uri).toMatch(new RegExp(`^otpauth://totp/Holdfast:.*secret=${secret}`))
  await holdfast.signedIn('local', user)
  const confirm = (who, totp) => who.post('/api/account/totp/confirm', { totp })
  expect([await confirm(visitor, codeOf(secret, 5)), await confirm(other, codeOf(secret))].map(outcomeOf)).toEqual(
    Array(2).fill('400 invalidInput'),
  )
  const { recoveryCodes } = (await confirm(visitor, codeOf(secret))).body
  expect([new Set(recoveryCodes).size, (await visitor.me()).body.secondFactors, (await other.me()).status]).toEqual([
    10,
    ['totp'],
    401,
  ])
  const stored = (await holdfast.dump()) + holdfast.child.output
  expect([secret, ...recoveryCodes].filter((text) => stored.includes(text))).toEqual([])
})

test('the password alone opens no session, and a code alone none either', async () => {
  const { signIn, next } = await enrolled()
  const asked = await signIn()
  expect([outcomeOf(asked), asked.body.factors, asked.headers.getSetCookie()]).toEqual([
    '401 secondFactorRequired',
    ['totp'],
    [],
  ])
  expect(
    [await signIn(next(), 'wrong'), await finish('made-up', next()), await finish(asked.body.token, '')].map(outcomeOf),
  ).toEqual(['400 badCredentials', '400 loginExpired', '400 badCredentials'])
  expect(outcomeOf(await finish(asked.body.token, next().replace(/^.../, '$& ')))).toBe('200')
})

test('a code works once, near its time, and only for its own account', async () => {
  const { signIn, secret, used, next } = await enrolled()
  const other = await enrolled()
  for (const code of [used, codeOf(secret, 3), other.next(), other.recoveryCodes[0]]) {
    expect(outcomeOf(await signIn(code))).toBe('400 badCredentials')
  }
  const code = next()
  expect((await Promise.all([1, 2, 3].map(() => signIn(code)))).map(({ status }) => status).sort()).toEqual([
    200, 400, 400,
  ])
})

test('a recovery code works once, however it is typed, until the codes are replaced', async () => {
  const {
    visitor,
    signIn,
    recoveryCodes: [first, second],
  } = await enrolled()
  expect([await signIn(first.toLowerCase().replaceAll('-', ' ')), await signIn(first)].map(outcomeOf)).toEqual([
    '200',
    '400 badCredentials',
  ])
  expect((await visitor.get('/api/account/second-factors')).body).toEqual({
    totp: true,
    passkeys: [],
    recoveryCodesLeft: 9,
  })
  const { recoveryCodes } = (await visitor.post('/api/account/recovery-codes', { currentPassword })).body
  expect([await signIn(second), await signIn(recoveryCodes[0])].map(outcomeOf)).toEqual(['400 badCredentials', '200'])
})

test('guesses at a code are limited, also where the account has signed in before', async () => {
  const { signIn, next, secret } = await enrolled()
  const { token } = (await signIn()).body
  const guesses = await Promise.all(Array.from({ length: 14 }, () => finish(token, codeOf(secret, 100))))
  expect(guesses.filter(({ status }) => status === 400)).toHaveLength(10)
  expect(outcomeOf(await signIn(next()))).toBe('429 throttled')
})

test.each<any[]>([
  [
    'the password changes',
    ({ id }) => holdfast.admin.post(`/api/auth/${id}/password`, { password: 'Set by an admin 1' }),
  ],
  ['the account is disabled', ({ id }) => holdfast.admin.patch(`/api/users/${id}`, { disabled: true })],
  ['the account is bound', async ({ email }) => (await oidc({ person: { sub: 'a', email } })).signedIn()],
  ['five minutes pass', () => holdfast.sql("UPDATE auth_ticket SET expires_at = expires_at - interval '5 minutes'")],
])('a sign-in that waits for its code is void once %s', async (_what, change) => {
  const { user, signIn, next } = await enrolled()
  const { token } = (await signIn()).body
  await change(user)
  const answer = await finish(token, next())
  expect([answer.status === 400 || answer.status === 403, answer.headers.getSetCookie()]).toEqual([true, []])
})

test('a provider that is not core does not get past the factor, and links nothing before it', async () => {
  const { user, next } = await enrolled()
  const upstream = await oidc({ person: { sub: 'a', email: user.email } }, {}, { coreIdProvider: false })
  const visitor = holdfast.visitor()
  expect((await visitor.follow(`/api/auth/providers/${upstream.id}/login`)).url).toBe(
    `${holdfast.url}/login?factors=totp`,
  )
  expect([
    (await visitor.me()).status,
    (await holdfast.admin.get(`/api/providers/${upstream.id}`)).body.userCount,
  ]).toEqual([401, 0])
  expect((await visitor.post('/api/auth/second-factor', { totp: next() })).body.user.identities).toHaveLength(2)
})

test('binding strips the factors, the history and the keys, and none can be added', async () => {
  const { user, visitor: local } = await enrolled({ isAuditor: true })
  await local.post(`/api/auth/${user.id}/password`, { currentPassword, password: 'Another password 1' })
  await local.post('/api/api-keys', { name: 'Key', scopes: ['audit:read'] })
  await holdfast.sql(
    "INSERT INTO passkey (id, user_id, credential_id, public_key, counter, rp_id, name) VALUES ($1, $1, $1, '', 0, '', '')",
    user.id,
  )
  const tables = ['local_password', 'totp_factor', 'recovery_code', 'passkey', 'api_key']
  const held = () =>
    holdfast.sql(tables.map((table) => `SELECT '${table}' FROM ${table} WHERE user_id = $1`).join(' UNION '), user.id)
  expect(await held()).toHaveLength(5)
  const visitor = await (await oidc({ person: { sub: 'a', email: user.email } })).signedIn()
  expect(await held()).toEqual([])
  for (const path of ['account/totp', 'account/passkeys/options', 'account/email', 'api-keys']) {
    expect(outcomeOf(await visitor.post(`/api/${path}`))).toBe('403 coreIdUser')
  }
})

test('a factor is removed by its owner with the password, or by a superadmin', async () => {
  const own = await enrolled()
  const lost = await enrolled()
  expect(
    [
      await own.visitor.delete('/api/account/totp'),
      await own.visitor.delete('/api/account/totp', { currentPassword }),
      await own.signIn(),
    ].map(outcomeOf),
  ).toEqual(['400 invalidInput', '204', '200'])
  expect((await own.visitor.get('/api/account/second-factors')).body.recoveryCodesLeft).toBe(0)
  await holdfast.admin.delete(`/api/users/${lost.user.id}/second-factors`)
  expect([await lost.visitor.me(), await lost.signIn()].map(outcomeOf)).toEqual(['401 sessionEnded', '200'])
})

test.each([
  ['any', '200'],
  ['totp', '200'],
  ['passkey', '403 secondFactorSetupRequired'],
])(
  'where superadmins must have %s, one with an app gets %s, and one without can only add a factor',
  async (adminSecondFactor, withApp) => {
    const admin = await holdfast.addUser({ isAdmin: true })
    const plain = await holdfast.addUser()
    await holdfast.withSettings({ adminSecondFactor }, async () => {
      const visitor = await holdfast.signedIn('local', admin)
      expect([outcomeOf(await visitor.get('/api/users')), visitor.user.mustSetUpSecondFactor]).toEqual([
        '403 secondFactorSetupRequired',
        true,
      ])
      expect(decodeJwt(await visitor.cookie('access')).aud).not.toBe(holdfast.url)
      await enrolTotp(visitor)
      expect(outcomeOf(await visitor.get('/api/users'))).toBe(withApp)
      expect(outcomeOf(await (await holdfast.signedIn('local', plain)).get('/api/account/sessions'))).toBe('200')
    })
  },
)

test('passkeys cannot be required where no browser would make one', async () => {
  const byAddress = await closing(holdfast.sibling({ HOLDFAST_PUBLIC_URL: 'http://127.0.0.1' }))
  await byAddress.signInAdmin()
  expect(outcomeOf(await byAddress.admin.patch('/api/settings', { adminSecondFactor: 'passkey' }))).toBe(
    '400 invalidInput',
  )
})
