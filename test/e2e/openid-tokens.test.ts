import { describe, expect, test } from '@jest/globals'
import { UnsecuredJWT, decodeJwt } from 'jose'
import { generateKeyPairSync } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { OpenId } from '../peers/openid.js'
import { newPerson, unique } from '../peers/people.js'
import { newKey } from '../stand-ins/scripted-provider.js'

const holdfast = during(() => Holdfast.shared())
const { oidc } = scripted(holdfast)
const stranger = newKey()

test.each(['URL/', '  URL \n', 'URL/.well-known/openid-configuration'])(
  'takes the issuer typed as %j',
  async (typed) => {
    const upstream = await oidc({}, ({ url }) => ({ issuer: typed.replace('URL', url) }))
    expect(upstream.provider.config.issuer).toBe(upstream.url)
    expect((await upstream.signIn()).user.email).toBe(upstream.person.email)
  },
)

describe('at sign-in', () => {
  test('sends PKCE, and a new state and nonce each time', async () => {
    const upstream = await oidc()
    await Promise.all([upstream.signedIn(), upstream.signedIn()])
    const queries = upstream.seen('authorize').map(({ query }) => query)
    expect(queries[0]).toMatchObject({
      response_type: 'code',
      code_challenge_method: 'S256',
      redirect_uri: upstream.provider.callbackUrl,
    })
    expect(new Set(queries.flatMap(({ state, nonce, code_challenge }) => [state, nonce, code_challenge])).size).toBe(6)
  })

  test.each([
    ['another nonce', { inIdToken: { nonce: 'other' } }],
    ['no nonce', { inIdToken: { nonce: undefined } }],
    ['another audience', { inIdToken: { aud: 'other' } }],
    ['another issuer', { inIdToken: { iss: 'https://other.example.test' } }],
    ['an expiry in the past', { inIdToken: { exp: 1_000_000_000 } }],
    ["a stranger's signature", { signer: stranger }],
    ['the client secret as its key', { signer: { alg: 'HS256', key: Buffer.from('the client secret') } }],
    ['userinfo of another subject', { inUserinfo: { sub: 'other' } }],
    ['no ID token at all', { answers: { authorization_code: { id_token: undefined } } }],
  ])('refuses an ID token with %s', async (_fault, script) => {
    expect((await (await oidc(script)).signIn()).error).toBe('invalidResponse')
  })

  test('refuses an unsigned ID token, even from a provider that announces them', async () => {
    const upstream = await oidc({ discovery: { id_token_signing_alg_values_supported: ['none', 'RS256'] } })
    upstream.on('token', async (_request, usual) => {
      const [status, body] = await usual()
      return [status, { ...body, id_token: new UnsecuredJWT(decodeJwt(body.id_token)).encode() }]
    })
    expect((await upstream.signIn()).error).toBe('invalidResponse')
  })

  test("puts the provider's own error in the audit log", async () => {
    const upstream = await oidc()
    upstream.on('authorize', ({ query }) => [
      302,
      '',
      { location: `${query.redirect_uri}?state=${query.state}&error=access_denied&error_description=Not+assigned` },
    ])
    const outcome = await upstream.signIn()
    expect([outcome.error, await holdfast.reasonOf(outcome)]).toEqual([
      'providerRefused',
      'The provider answered access_denied: Not assigned',
    ])
  })

  test('follows a signing key that was rotated a second ago', async () => {
    const upstream = await oidc()
    const visitor = await upstream.signedIn()
    for (const next of [() => upstream.signedIn(), visitor.keepalive]) {
      upstream.published = [(upstream.signer = newKey())]
      expect((await next()).status ?? 204).toBe(204)
    }
    expect(upstream.seen('keys')).toHaveLength(3)
  })
})

describe('at keepalive', () => {
  test('keeps the old refresh token when no new one comes', async () => {
    const upstream = await oidc({ answers: { refresh_token: { refresh_token: undefined } } })
    const visitor = await upstream.signedIn()
    expect([await visitor.keepalive(), await visitor.keepalive()].map(outcomeOf)).toEqual(['204', '204'])
  })

  test.each([
    ['the ID token', {}],
    ['userinfo', { refresh_token: { id_token: undefined } }],
  ])('revokes when %s is for another subject', async (_where, answers) => {
    const upstream = await oidc({ answers })
    const visitor = await upstream.signedIn()
    upstream.person.sub = 'other'
    expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
  })

  test.each([
    ['token', 'answers 500', () => [500, 'Oops']],
    ['token', 'answers 429', () => [429, { error: 'slow_down' }]],
    ['token', 'says invalid_grant with a 503', () => [503, { error: 'invalid_grant' }]],
    ['token', "is a proxy's page", () => [200, '<html>Maintenance</html>']],
    ['token', 'hangs', () => new Promise(() => undefined)],
    ['token', 'sends more than 1 MB', () => [200, { access_token: 'a'.repeat(2 ** 21) }]],
    ['userinfo', 'answers 500 after the token has rotated', () => [500, 'Oops']],
  ])('keeps the session when the %s endpoint %s', async (endpoint, _fault, answer) => {
    const upstream = await oidc({}, { timeoutSeconds: 2 })
    const visitor = await upstream.signedIn()
    upstream.on(endpoint, answer)
    expect(outcomeOf(await visitor.keepalive())).toBe('503 providerUnreachable')
    upstream.on(endpoint)
    expect(outcomeOf(await visitor.keepalive())).toBe('204')
  })

  test('takes an expired client secret for an outage, says why, and carries on with the new one', async () => {
    const upstream = await oidc()
    const visitor = await upstream.signedIn()
    upstream.clientSecret = 'the next secret'
    expect(outcomeOf(await visitor.keepalive())).toBe('503 providerUnreachable')
    expect((await holdfast.admin.get(`/api/providers/${upstream.id}`)).body.lastError.message).toMatch(
      /invalid_client.*clientSecret, which may have expired/,
    )
    await holdfast.changeProvider(upstream.id, { config: { clientSecret: upstream.clientSecret } })
    expect(outcomeOf(await visitor.keepalive())).toBe('204')
  })

  describe('without a refresh token', () => {
    const givesRefreshToken = () => false

    test('asks userinfo, and warns in the test', async () => {
      const upstream = await oidc({ givesRefreshToken })
      expect((await upstream.testSignIn()).warnings).toEqual([expect.stringMatching(/^No refresh token came/)])
      const visitor = await upstream.signedIn()
      upstream.person.name = 'Ada Lovelace'
      await visitor.keepalive()
      expect((await visitor.me()).body.name).toBe('Ada Lovelace')
      upstream.on('userinfo', () => [401, ''])
      expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
    })

    test('ends the session with the access token', async () => {
      const visitor = await (
        await oidc({ givesRefreshToken, answers: { authorization_code: { expires_in: 1 } } })
      ).signedIn()
      await sleep(1100)
      expect(outcomeOf(await visitor.keepalive())).toBe('401 noToken')
    })
  })
})

describe('client authentication', () => {
  test.each(['basic', 'rawBasic', 'post'])(
    'works with + % : in the secret at a provider that takes only %s',
    async (way) => {
      const upstream = await oidc({ takes: [way], clientId: 'id with+plus', clientSecret: 'a+b%20c:d/e=&ü' })
      expect(outcomeOf(await (await upstream.signedIn()).keepalive())).toBe('204')
    },
  )

  describe('against oidc-provider', () => {
    const openid = during(() => OpenId.start())
    const byKey = (type, options) => {
      const { publicKey, privateKey } = generateKeyPairSync(type, options) as any
      return [
        { token_endpoint_auth_method: 'private_key_jwt', jwks: { keys: [{ ...publicKey.export({ format: 'jwk' }) }] } },
        { clientSecret: null, privateKey: privateKey.export({ type: 'pkcs8', format: 'pem' }) },
      ]
    }

    test.each<any[]>([
      ...['client_secret_basic', 'client_secret_post'].map((method) => [
        method,
        { token_endpoint_auth_method: method },
        { clientAuth: method },
      ]),
      ['none', { token_endpoint_auth_method: 'none' }, { clientAuth: 'none', clientSecret: null }],
      ['private_key_jwt, RSA', ...byKey('rsa', { modulusLength: 2048 })],
      ['private_key_jwt, EC', ...byKey('ec', { namedCurve: 'P-256' })],
      ['form_post', {}, { responseMode: 'form_post' }],
    ])('%s', async (_name, client, config) => {
      const id = unique('p')
      const settings = await openid.settingsFor(holdfast.url, id, client)
      await holdfast.addCoreProvider({ id, type: 'oidc', config: { ...settings.config, ...config } })
      expect((await holdfast.admin.post(`/api/providers/${id}/test`)).body.steps.at(-1)).toMatchObject({
        name: 'clientCredentials',
        detail: expect.stringMatching(/no objection/),
      })
      expect(outcomeOf(await (await holdfast.signedIn(id, openid.add(newPerson()))).keepalive())).toBe('204')
    })
  })
})
