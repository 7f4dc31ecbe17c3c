import { describe, expect, test } from '@jest/globals'
import { Holdfast, outcomeOf, PASSWORD } from '../harness/holdfast.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { enrolTotp } from '../harness/totp.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson, unique } from '../peers/people.js'

const DEFAULTS = { HOLDFAST_THROTTLE_IP_FAILURES: undefined }
const BEHIND_PROXY = { ...DEFAULTS, HOLDFAST_TRUSTED_PROXIES: '127.0.0.1' }
const holdfast = during(() => Holdfast.start(BEHIND_PROXY))
const closing = closingAfterEach()
const password = 'The right password 1'

let hosts = 0
const newIp = () => `192.0.2.${++hosts}`
const newUser = async () => (await holdfast.create('users', { email: `${unique('ada')}@example.test`, password })).email
const attempt = (ip, email, password, at = holdfast) =>
  at.visitor({ 'x-forwarded-for': ip }).post('/api/auth/password', { email, password })
const atOnce = async (count, make) =>
  (await Promise.all(Array.from({ length: count }, make))).map(({ status }: any) => status).sort()
const times = (count, status) => Array(count).fill(status)

test('an address has five failures in fifteen minutes, also in a burst, and they are audited', async () => {
  const ip = newIp()
  const email = await newUser()
  expect(await atOnce(12, () => attempt(ip, `${unique('x')}@example.test`, 'wrong'))).toEqual([
    ...times(5, 400),
    ...times(7, 429),
  ])
  const refused = await attempt(ip, email, password)
  expect([outcomeOf(refused), Math.round(Number(refused.headers.get('retry-after')) / 60)]).toEqual([
    '429 throttled',
    15,
  ])
  expect(await holdfast.audit({ action: 'auth.password.throttled', q: email })).toMatchObject([{ email, ip }])
  expect(await holdfast.audit({ action: 'auth.password.failed', q: ip })).toMatchObject(
    times(5, { ip, email: expect.stringContaining('@') }),
  )
  expect(outcomeOf(await attempt(newIp(), email, password))).toBe('200')
  await holdfast.sql("UPDATE auth_attempt SET expires_at = expires_at - interval '15 minutes'")
  expect(outcomeOf(await attempt(ip, email, password))).toBe('200')
})

test('right passwords are not counted, and do not wipe the failures', async () => {
  const ip = newIp()
  const email = await newUser()
  await atOnce(4, () => attempt(ip, email, 'wrong'))
  expect(await atOnce(8, () => attempt(ip, email, password))).toEqual(times(8, 200))
  expect(await atOnce(2, () => attempt(ip, email, 'wrong'))).toEqual([400, 429])
})

test('an account has ten failures from anywhere, in any spelling, and its owner still gets in from home', async () => {
  const home = newIp()
  const email = await newUser()
  await attempt(home, email, password)
  expect(
    await atOnce(12, (_, index) => attempt(newIp(), index % 2 ? ` ${email.toUpperCase()}` : email, 'wrong')),
  ).toEqual([...times(10, 400), ...times(2, 429)])
  expect([await attempt(newIp(), email, password), await attempt(home, email, password)].map(outcomeOf)).toEqual([
    '429 throttled',
    '200',
  ])
})

test('an IPv6 subscriber counts as one address', async () => {
  expect(await atOnce(6, (_, index) => attempt(`2001:db8::${index + 1}`, unique('x'), 'wrong'))).toEqual([
    ...times(5, 400),
    429,
  ])
})

test('the limits can be set, and all instances share the count', async () => {
  const strict = await closing(
    holdfast.sibling({ ...BEHIND_PROXY, HOLDFAST_THROTTLE_IP_FAILURES: '2', HOLDFAST_THROTTLE_ACCOUNT_FAILURES: '1' }),
  )
  const ip = newIp()
  const email = await newUser()
  await attempt(ip, email, 'wrong')
  await attempt(ip, 'other', 'wrong')
  expect(
    [await attempt(ip, 'third', 'wrong', strict), await attempt(newIp(), email, password, strict)].map(outcomeOf),
  ).toEqual(times(2, '429 throttled'))
})

describe('in an office', () => {
  async function office(size) {
    const ip = newIp()
    const emails = await Promise.all(Array.from({ length: size }, newUser))
    for (const email of emails) {
      await attempt(ip, email, password)
    }
    return { ip, emails }
  }

  test("someone who has signed in there is held by their own mistakes, and not by their colleagues'", async () => {
    const { ip, emails } = await office(6)
    for (const email of emails) {
      expect(outcomeOf(await attempt(ip, email, 'wrong'))).toBe('400 badCredentials')
    }
    const [clumsy, ...others] = emails
    expect(await atOnce(5, () => attempt(ip, clumsy, 'wrong'))).toEqual([...times(4, 400), 429])
    expect(await atOnce(5, (_, index) => attempt(ip, others[index], password))).toEqual(times(5, 200))

    const newcomer = await attempt(ip, await newUser(), password)
    const nobody = await attempt(ip, unique('x'), password)
    expect([outcomeOf(await attempt(ip, clumsy, password)), newcomer.text]).toEqual(['429 throttled', nobody.text])
    expect(nobody.body.detail).toMatch(/Try again in 15 minutes/)
  })

  test('wrong second factors hold their own account, and nobody else', async () => {
    const ip = newIp()
    const users = [await holdfast.addUser(), await holdfast.addUser()]
    const factors = await Promise.all(users.map(async (user) => enrolTotp(await holdfast.signedIn('local', user))))
    const signIn = (index, totp) =>
      holdfast
        .visitor({ 'x-forwarded-for': ip })
        .post('/api/auth/password', { email: users[index].email, password: PASSWORD, totp })
    for (let round = 0; round < 5; round++) {
      await signIn(0, '000000')
    }
    const answers = [
      await signIn(0, factors[0]!.next()),
      await signIn(1, factors[1]!.next()),
      await attempt(ip, await newUser(), password),
    ]
    expect(answers.map(outcomeOf)).toEqual(['429 throttled', '200', '200'])
    expect((await holdfast.admin.get(`/api/blocks?q=${ip}`)).body.items).toMatchObject([
      { name: users[0].email, guess: 'factor', failures: 5 },
    ])
  })
})

test('a password that an admin sets lifts the block on that name, and not that on its second factor', async () => {
  const user = await holdfast.addUser()
  const { next } = await enrolTotp(await holdfast.signedIn('local', user))
  const signIn = (given) =>
    holdfast.visitor({ 'x-forwarded-for': newIp() }).post('/api/auth/password', { email: user.email, ...given })
  await atOnce(10, () => signIn({ password: PASSWORD, totp: '000000' }))
  await atOnce(10, () => signIn({ password: 'wrong' }))
  expect((await signIn({ password: PASSWORD })).body.code).toBe('throttled')

  await holdfast.admin.post(`/api/auth/${user.id}/password`, { password })
  const answers = [await signIn({ password }), await signIn({ password, totp: next() })]
  expect(answers.map(({ body }) => body.code)).toEqual(['secondFactorRequired', 'throttled'])
})

describe('an admin sees a block and lifts it', () => {
  async function blocked() {
    const ip = newIp()
    const email = await newUser()
    await atOnce(5, () => attempt(ip, unique('x'), 'wrong'))
    await atOnce(10, () => attempt(newIp(), email, 'wrong'))
    const tries = async () =>
      [await attempt(ip, await newUser(), password), await attempt(newIp(), email, password)].map(
        ({ status }) => status,
      )
    return { ip, email, tries }
  }

  test('by the API', async () => {
    const { ip, email, tries } = await blocked()
    const find = async (q) =>
      (await holdfast.admin.get(`/api/blocks?q=${q}`)).body.items.filter((block) =>
        [block.network, block.name].includes(q),
      )
    const [byAddress] = await find(ip)
    const [byName] = await find(email)
    expect([byAddress, byName, await tries()]).toMatchObject([
      { name: null, failures: 5 },
      { network: null, failures: 10 },
      [429, 429],
    ])
    await holdfast.admin.delete(`/api/blocks/${byAddress.id}`)
    expect(await tries()).toEqual([200, 429])
    await holdfast.admin.delete(`/api/blocks/${byName.id}`)
    expect([await tries(), (await holdfast.admin.delete(`/api/blocks/${byName.id}`)).status]).toEqual([[200, 200], 404])
    expect(await holdfast.audit({ action: 'auth.block.lifted', q: email })).toHaveLength(1)
  })

  test('by command', async () => {
    const { ip, email, tries } = await blocked()
    const blocks = (...args) => holdfast.command(['blocks', ...args], BEHIND_PROXY)
    expect((await blocks('list')).printed).toMatch(new RegExp(`${email} +\\(anywhere\\) +10 wrong passwords`))
    const statuses = [
      (await blocks('lift', ip)).status,
      (await blocks('lift', email.toUpperCase())).status,
      (await blocks('lift', ip)).status,
    ]
    expect([statuses, await tries()]).toEqual([
      [0, 0, 1],
      [200, 200],
    ])
  })
})

describeWith('openldap')('while a directory is down', () => {
  const ldap = during(() => OpenLdap.start({ tls: false }))

  test('an account and a name without one get the same answers, guessing stops, and retries block nobody there', async () => {
    const { id } = await holdfast.addProvider(ldap.settings())
    const person = await ldap.add(newPerson())
    await holdfast.signedIn(id, person)
    const tried = [await newUser(), `${unique('x')}@example.test`, person.email].map((name) => ({ name, ip: newIp() }))
    const round = async (guess) =>
      (await Promise.all(tried.map(({ ip, name }) => attempt(ip, name, guess)))).map(outcomeOf)

    await ldap.pause()
    const inOutage = []
    for (const guess of [...times(6, 'wrong'), password]) {
      inOutage.push(await round(guess))
    }
    await ldap.resume()
    expect(inOutage).toEqual(times(7, times(3, '503 providerUnreachable')))
    expect(await round(person.password)).toEqual(['429 throttled', '429 throttled', '200'])
    await holdfast.changeProvider(id, { enabled: false })
  })
})

// Last, since it blocks the address that the other tests set things up from.
test('X-Forwarded-For is ignored unless the proxy is trusted', async () => {
  const direct = await closing(holdfast.sibling(DEFAULTS))
  expect(await atOnce(6, () => attempt(newIp(), unique('x'), 'wrong', direct))).toEqual([...times(5, 400), 429])
})
