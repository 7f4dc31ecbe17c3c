import { expect, test } from '@jest/globals'
import { generateKeyPairSync } from 'node:crypto'
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { SEALED_COLUMNS } from '../../src/secrets/sealed-columns.js'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { populate } from '../harness/populate.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { amid } from '../harness/traffic.js'
import { eventually } from '../peers/processes.js'
import { SecretStores } from '../stand-ins/secret-stores.js'

const FIRST = 'the client secret'

const stores = during(() => SecretStores.start())
const holdfast = during(() =>
  Holdfast.start({ ...stores.env, HOLDFAST_VAULT_TRANSIT_KEY: 'transit/holdfast', HOLDFAST_SECRET_CACHE_SECONDS: '1' }),
)
const closing = closingAfterEach()
const standIns = scripted(holdfast)
const inFolder = (name) => join(holdfast.dir, name)
const keepalivesGive = (visitor, outcome) =>
  eventually(async () => outcomeOf(await visitor.keepalive()) === outcome, outcome)

test.each<any[]>([
  ['the environment', () => ({ env: 'CORP' }), (value) => writeFileSync(inFolder('.env'), `CORP=${value}`)],
  ['a file', () => ({ file: inFolder('corp') }), (value) => writeFileSync(inFolder('corp'), `\ufeff${value}\r\n`)],
  ['Vault', () => ({ vault: 'teams/corp', key: 'secret' }), (secret) => (stores.vault['teams/corp'] = { secret })],
  ['AWS', () => ({ aws: 'corp', key: 'secret' }), (secret) => (stores.aws.corp = JSON.stringify({ secret }))],
])(
  'a secret in %s signs people in, follows a rotation, and is never stored or shown',
  async (_where, referenceOf, keep) => {
    keep(FIRST)
    const upstream = await standIns.oidc({}, { clientSecret: referenceOf() })
    expect(upstream.provider).toMatchObject({
      secretsSet: ['clientSecret'],
      secretReferences: { clientSecret: referenceOf() },
    })
    const visitor = await upstream.signedIn()
    keep((upstream.clientSecret = 'the second secret'))
    await keepalivesGive(visitor, '204')
    keep('')
    await keepalivesGive(visitor, '503 providerUnreachable')
    const told = (await holdfast.admin.get(`/api/providers/${upstream.id}`)).text
    expect([told, told + (await holdfast.dump()) + holdfast.child.output]).toEqual([
      expect.stringMatching(/cannot be read/),
      expect.not.stringMatching(/(client|second) secret/),
    ])
  },
)

test('a store that is down is an outage: no old value is used, nobody is signed out, and the test says so', async () => {
  stores.vault.corp = { secret: FIRST }
  const upstream = await standIns.oidc({}, { clientSecret: { vault: 'corp', key: 'secret' } })
  const visitor = await upstream.signedIn()
  await stores.pause()
  await keepalivesGive(visitor, '503 providerUnreachable')
  const { steps } = (await holdfast.admin.post(`/api/providers/${upstream.id}/test`)).body
  expect([(await upstream.signIn()).error, steps]).toMatchObject([
    'providerUnreachable',
    [{ name: 'secrets', status: 'failed', detail: expect.stringMatching(/Vault cannot be reached/) }],
  ])
  await stores.resume()
  await keepalivesGive(visitor, '204')
})

test('a private key may be a reference, one reference replaces another, and text is never taken for one', async () => {
  writeFileSync(
    inFolder('key.pem'),
    generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ type: 'pkcs8', format: 'pem' }),
  )
  const { id } = await standIns.oidc({ clientSecret: '{"env": "PATH"}' })
  expect((await holdfast.signedIn(id)).user).toBeDefined()
  await holdfast.changeProvider(id, { config: { privateKey: { env: 'KEY' } } })
  const privateKey = { file: inFolder('key.pem') }
  expect((await holdfast.changeProvider(id, { config: { privateKey } })).secretReferences).toEqual({ privateKey })
  expect((await holdfast.admin.post(`/api/providers/${id}/test`)).body.steps[0]).toMatchObject({
    name: 'secrets',
    status: 'ok',
  })
  for (const clientSecret of [{}, { file: 'relative' }, { vault: '../sys/seal', key: 'k' }, { env: 'A', file: '/b' }]) {
    expect(
      (await holdfast.admin.patch(`/api/providers/${id}`, { config: { clientSecret } })).body.errors[0].path,
    ).toMatch(/^config.clientSecret/)
  }
})

test("no reference reaches Holdfast's own secrets", async () => {
  const upstream = await standIns.oidc()
  symlinkSync(join(holdfast.dataDir, 'master.key'), inFolder('link'))
  for (const clientSecret of [
    { env: 'HOLDFAST_VAULT_TOKEN' },
    { env: 'AWS_SECRET_ACCESS_KEY' },
    { file: inFolder('link') },
    { file: inFolder('.env') },
  ]) {
    expect(
      (await holdfast.test({ id: 'draft', name: 'Draft', ...upstream.settings({ clientSecret }) })).steps,
    ).toMatchObject([{ status: 'failed', detail: expect.stringMatching(/Holdfast's own/) }])
  }
})

test("an organization's admin can neither set a reference nor send one elsewhere", async () => {
  const site = await holdfast.addSite()
  const person = await holdfast.addUser()
  await holdfast.create('organizations/acme/members', { userId: person.id, role: 'admin' })
  const admin = await holdfast.signedIn('local', person)
  const config = { issuer: 'https://one.example.test', clientId: 'holdfast', clientSecret: { env: 'CORP' } }
  const draft = {
    id: 'theirs',
    name: 'Theirs',
    type: 'oidc',
    site: site.id,
    enabled: false,
    allowPrivateNetwork: false,
    config,
  }
  const before = [await admin.post('/api/providers', draft), await admin.post('/api/providers/test', draft)]
  await holdfast.addProvider(draft)
  const after = [
    await admin.patch('/api/providers/theirs', { config: { ...config, issuer: 'https://two.example.test' } }),
    await admin.patch('/api/providers/theirs', { name: 'Renamed' }),
  ]
  expect([...before, ...after].map(outcomeOf)).toEqual([...Array(3).fill('403 forbidden'), '200'])
})

test('every sealed column is one that a rotation knows', async () => {
  const columns = await holdfast.sql(
    "SELECT table_name || '.' || column_name AS name FROM information_schema.columns WHERE table_schema = 'public' AND column_name LIKE 'sealed%'",
  )
  expect(SEALED_COLUMNS.map(({ table, column }) => `${table}.${column}`).sort()).toEqual(
    columns.map(({ name }) => name).sort(),
  )
})

test('a rotation waits for every instance, fails no request, goes on after kill -9, and leaves nothing to the old key', async () => {
  const { bound, local, upstream, totp } = await populate(holdfast, closing)
  const file = join(holdfast.dataDir, 'master.key')
  const old = holdfast.masterKey
  const ownFile = inFolder('second.key')
  writeFileSync(ownFile, old)
  const env = {
    ...stores.env,
    HOLDFAST_VAULT_TRANSIT_KEY: 'transit/holdfast',
    HOLDFAST_MASTER_KEY: '',
    HOLDFAST_MASTER_KEY_FILE: ownFile,
  }
  const second = await closing(holdfast.sibling(env))
  expect([old, (await holdfast.command(['keys', 'rotate'])).output]).toEqual([
    expect.stringMatching(/^vault:v1:\S+\n$/),
    expect.stringContaining(`is not known to process ${second.child.process.pid}`),
  ])

  writeFileSync(ownFile, readFileSync(file))
  const requests = [
    bound.keepalive,
    bound.at(second.url).keepalive,
    () => second.visitor().get('/api/auth/providers/corp/login'),
  ]
  const [{ json }, outcomes] = await amid(requests, async () => {
    const first = holdfast.spawn({}, ['keys', 'rotate'])
    await eventually(async () => (await holdfast.sql("SELECT FROM service_key WHERE name LIKE 'next-%'")).length)
    await first.stop('SIGKILL')
    return holdfast.command(['keys', 'rotate', '--json'])
  })
  expect([json, outcomes]).toMatchObject([{ resumed: true, damaged: [] }, ['204', '302']])

  const { json: inventory, printed } = await holdfast.command(['secrets', 'list', '--json'])
  expect([new Set(inventory.sealed.map(({ keyId }) => keyId)), inventory.sealed.length]).toEqual([
    new Set([json.keyId]),
    SEALED_COLUMNS.length - 2,
  ])
  expect(inventory.secrets).toContainEqual({ name: 'provider corp: clientSecret', source: 'sealed' })
  expect([upstream.clientSecret, totp, stores.token].filter((secret) => printed.includes(secret))).toEqual([])
  await second.child.stop()
  writeFileSync(ownFile, old)
  expect(await second.command(['serve'])).toMatchObject({
    status: 1,
    output: expect.stringMatching(/does not open this database/),
  })
  writeFileSync(ownFile, holdfast.masterKey.split('\n')[0])
  await second.run()
  expect([await bound.at(second.url).keepalive(), await local.at(second.url).keepalive()].map(outcomeOf)).toEqual([
    '204',
    '204',
  ])
}, 120_000)

test('while Vault refuses, no key is unwrapped and none is made', async () => {
  const keys = holdfast.masterKey
  const { status, output } = await holdfast.command(['keys', 'rotate'], { HOLDFAST_VAULT_TOKEN: 'wrong' })
  expect([status, output, holdfast.masterKey]).toEqual([
    1,
    expect.stringMatching(/^The master key cannot be unwrapped. Vault answered 403.*\n$/),
    keys,
  ])
})
