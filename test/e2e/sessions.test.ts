import { describe, expect, test } from '@jest/globals'
import {
  createLocalJWKSet,
  decodeJwt,
  decodeProtectedHeader,
  generateKeyPair,
  jwtVerify,
  SignJWT,
  UnsecuredJWT,
} from 'jose'
import { skewedBy } from '../faults/machine.js'
import { ADMIN, Holdfast, outcomeOf } from '../harness/holdfast.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { unique } from '../peers/people.js'

const holdfast = during(() => Holdfast.shared())
const closing = closingAfterEach()
const password = 'A local password 1'

async function session(more = {}) {
  const { email } = await holdfast.create('users', {
    email: `${unique('ada')}@example.test`,
    name: 'Ada',
    password,
    ...more,
  })
  const answer = await holdfast.visitor().post('/api/auth/password', { email, password, delivery: 'body' })
  return { ...answer.body, headers: answer.headers, id: decodeJwt(answer.body.accessToken).sid }
}

const keepalive = (refreshToken, at = holdfast) => at.visitor().post('/api/auth/keepalive', { refreshToken })
const bearer = (token, at = holdfast) => at.visitor({ authorization: `Bearer ${token}` })

describe('an access token', () => {
  test('verifies against the JWKS, and has the documented claims for five minutes', async () => {
    const { user, accessToken, headers, id } = await session()
    const keys = (await holdfast.visitor().get('/.well-known/jwks.json')).body
    const { payload } = await jwtVerify(accessToken, createLocalJWKSet(keys))
    const { iat = 0 } = payload
    expect(payload).toEqual({
      iss: holdfast.url,
      aud: holdfast.url,
      sub: user.id,
      sid: id,
      iat,
      exp: iat + 300,
      email: user.email,
      name: 'Ada',
      organizations: [],
    })
    expect([headers.getSetCookie(), keys.keys[0].d]).toEqual([[], undefined])
  })

  test('is refused when it is forged, or is a refresh token', async () => {
    const { accessToken, refreshToken } = await session()
    const claims = decodeJwt(accessToken)
    const byAnother = await new SignJWT(claims)
      .setProtectedHeader({ alg: 'ES256' })
      .sign((await generateKeyPair('ES256')).privateKey)
    for (const token of [new UnsecuredJWT(claims).encode(), byAnother, refreshToken]) {
      expect(outcomeOf(await bearer(token).me())).toBe('401 unauthenticated')
    }
    expect(outcomeOf(await keepalive(accessToken.slice(0, 200)))).toBe('401 unauthenticated')
  })

  test('is refused once it has expired', async () => {
    const behind = await closing(holdfast.sibling(skewedBy(-301)))
    const { accessToken, refreshToken } = (await keepalive((await session()).refreshToken, behind)).body
    expect([await bearer(accessToken).me(), await keepalive(refreshToken)].map(outcomeOf)).toEqual([
      '401 unauthenticated',
      '200',
    ])
  })

  test('is signed by an instance whose clock is behind, with the key that has just replaced a leaked one', async () => {
    const own = await closing(Holdfast.start())
    const [only, leaked] = (await own.admin.post('/api/signing-keys/rotate', { inSeconds: 0 })).body.items
    expect(outcomeOf(await own.admin.delete(`/api/signing-keys/${leaked.id}`))).toBe('204')

    const behind = await closing(own.sibling(skewedBy(-120)))
    const { body } = await behind.visitor().post('/api/auth/password', { ...ADMIN, delivery: 'body' })
    const admin = bearer(body.accessToken, behind)
    expect(
      [await admin.delete(`/api/signing-keys/${only.id}`), await admin.post('/api/signing-keys/rotate')].map(outcomeOf),
    ).toEqual(['400 invalidInput', '200'])
    expect(decodeProtectedHeader((await keepalive(body.refreshToken, behind)).body.accessToken).kid).toBe(only.id)
  })
})

describe('a refresh token', () => {
  const age = (id, seconds) =>
    holdfast.sql(
      'UPDATE auth_refresh_token SET first_used_at = first_used_at - make_interval(secs => $2) WHERE session_id = $1',
      id,
      seconds,
    )

  test('yields the same successor until 30 s after that is first used, and then ends the session', async () => {
    const { id, refreshToken: first } = await session()
    const second = (await keepalive(first)).body.refreshToken
    expect(second).not.toBe(first)
    await age(id, 3600)
    expect((await keepalive(first)).body.refreshToken).toBe(second)
    const third = (await keepalive(second)).body
    await age(id, 15)
    expect((await keepalive(first)).body.refreshToken).toBe(second)
    await age(id, 16)
    expect(
      [await keepalive(first), await keepalive(third.refreshToken), await bearer(third.accessToken).me()].map(
        outcomeOf,
      ),
    ).toEqual(Array(3).fill('401 tokenReused'))
  })

  test('is not noticed in the hands of two who take turns, as the threat model says', async () => {
    let refreshToken = await (await holdfast.signedIn('local', await holdfast.addUser())).cookie('refresh')
    for (let round = 0; round < 3; round++) {
      const owner = await holdfast.visitor().post('/api/auth/keepalive', { refreshToken })
      await holdfast.sql("UPDATE auth_refresh_token SET first_used_at = first_used_at - interval '5 minutes'")
      const thief = await holdfast.visitor().post('/api/auth/keepalive', { refreshToken })
      expect([thief.status, thief.body.refreshToken]).toEqual([200, owner.body.refreshToken])
      refreshToken = owner.body.refreshToken
    }
  })

  test('does not outlast the idle time, nor push the session past its end', async () => {
    const { id, refreshToken, accessToken } = await session()
    await holdfast.sql("UPDATE auth_session SET expires_at = now() + interval '60 s' WHERE id = $1", id)
    await keepalive(refreshToken)
    const { idleExpiresAt, expiresAt } = (await holdfast.admin.get(`/api/sessions/${id}`)).body
    expect(idleExpiresAt).toBe(expiresAt)
    await holdfast.sql("UPDATE auth_session SET idle_expires_at = now() - interval '1 s' WHERE id = $1", id)
    expect([await keepalive(refreshToken), await bearer(accessToken).me()].map(outcomeOf)).toEqual(
      Array(2).fill('401 sessionExpired'),
    )
  })
})

test('a session that ends on one instance is refused at once on another', async () => {
  const second = await closing(holdfast.sibling())
  const { id, accessToken } = await session()
  expect(outcomeOf(await bearer(accessToken, second).me())).toBe('200')
  await holdfast.admin.delete(`/api/sessions/${id}`)
  expect(outcomeOf(await bearer(accessToken, second).me())).toBe('401 sessionEnded')
})

test('the sessions of a deleted user end', async () => {
  const { user, accessToken, refreshToken } = await session()
  await holdfast.admin.delete(`/api/users/${user.id}`)
  expect([await bearer(accessToken).me(), await keepalive(refreshToken)].map(outcomeOf)).toEqual(
    Array(2).fill('401 sessionEnded'),
  )
})

test('a new password needs the current one, and ends the other sessions', async () => {
  const { user, accessToken } = await session()
  const other = await holdfast.signedIn('local', { ...user, password })
  const change = (currentPassword) =>
    bearer(accessToken).post(`/api/auth/${user.id}/password`, { currentPassword, password: 'Another password 2' })
  expect([await change('wrong'), await other.me(), await change(password), await other.me()].map(outcomeOf)).toEqual([
    '400 badCredentials',
    '200',
    '204',
    '401 sessionEnded',
  ])
  expect((await holdfast.visitor().signIn('local', { ...user, password })).error).toBe('badCredentials')
  expect(await holdfast.sql('SELECT hash FROM local_password WHERE user_id = $1', user.id)).toEqual([
    { hash: expect.stringMatching(/^\$argon2id\$/) },
  ])
})

test('a password that must be changed opens nothing else, here or in an application', async () => {
  const { accessToken } = await session({ isAdmin: true, mustChangePassword: true })
  expect(outcomeOf(await bearer(accessToken).get('/api/users'))).toBe('403 passwordChangeRequired')
  expect(decodeJwt(accessToken).aud).not.toBe(holdfast.url)
})

describe('cookies', () => {
  test('are HttpOnly and SameSite=Lax, and Secure and under its path for an https public URL', async () => {
    const cookiesOf = async (at, path) =>
      (await at.visitor().post(`${path}/api/auth/password`, ADMIN)).headers.getSetCookie()
    expect(await cookiesOf(holdfast, '')).toEqual(
      Array(2).fill(expect.stringMatching(/; Path=\/; HttpOnly; SameSite=Lax$/)),
    )
    const proxied = await closing(holdfast.sibling({ HOLDFAST_PUBLIC_URL: 'https://id.example.test/sso' }))
    expect(await cookiesOf(proxied, '/sso')).toEqual(
      Array(2).fill(expect.stringMatching(/^__Secure-.*; Path=\/sso; HttpOnly; Secure; SameSite=Lax$/)),
    )
  })

  test.each([
    { origin: 'https://evil.example.test' },
    { origin: 'null' },
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
  ])('do not let a page with %j write', async (headers) => {
    for (const path of ['/api/users', '/api/auth/password', '/api/auth/logout', '/api/auth/keepalive']) {
      expect(outcomeOf(await holdfast.admin.request('POST', path, { json: {}, headers }))).toBe('403 crossSiteRequest')
    }
  })
})
