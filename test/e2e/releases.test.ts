import { expect, test } from '@jest/globals'
import { decodeJwt } from 'jose'
import { createHash } from 'node:crypto'
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Secret, TOTP } from 'otpauth'
import { finalReport } from '../harness/every-channel.js'
import { ADMIN, Holdfast, outcomeOf, PASSWORD, rolesOf, ROOT } from '../harness/holdfast.js'
import { claimsFor } from '../harness/keycloak-exports.js'
import { AWKWARD, MOVED } from '../harness/populate.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { codeOf } from '../harness/totp.js'
import { run } from '../peers/processes.js'
import { formOf, send, WebServer } from '../peers/web-server.js'

// Each folder of test/releases is what a release stored. None is ever changed or removed.

const RELEASES = join(ROOT, 'test/releases')
const names = readdirSync(RELEASES)
  .filter((name) => /^\d/.test(name))
  .sort()
const recorded = (name) => JSON.parse(readFileSync(join(RELEASES, name, 'database.json'), 'utf8'))
const sqlOf = (name) => readFileSync(join(ROOT, 'prisma/migrations', name, 'migration.sql'), 'utf8')

const host = during(() => Holdfast.shared())
const closing = closingAfterEach()
const serviceFor = (name, env = {}) =>
  closing(new Holdfast().configure({ HOLDFAST_MASTER_KEY: recorded(name).known.masterKey, ...env }))

async function load(service, name) {
  const { tables } = recorded(name)
  const literal = (rows) => `'${JSON.stringify(rows).replaceAll("'", "''")}'`
  await service.sql(
    [
      `CREATE TABLE _prisma_migrations (id text, checksum text, finished_at timestamptz, migration_name text, logs text,
        rolled_back_at timestamptz, started_at timestamptz, applied_steps_count int)`,
      ...tables._prisma_migrations
        .map(({ migration_name }) => migration_name)
        .sort()
        .map(sqlOf),
      'SET session_replication_role = replica',
      ...Object.entries(tables).map(
        ([table, rows]) =>
          `INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, ${literal(rows)})`,
      ),
    ].join(';'),
  )
}

async function expectWhole(service, name) {
  const { known, tables } = recorded(name)
  await service.run()
  const visitor = service.visitor()
  const admin = await service.signedIn('local', ADMIN)
  const { body: users } = await service.visitor({ 'x-api-key': known.apiKey }).get('/api/users')
  expect({
    users: users.items.map(({ email }) => email).sort(),
    session: outcomeOf(await visitor.post('/api/auth/keepalive', { refreshToken: known.refreshToken })),
    name: (await visitor.signInWith({ email: known.email, password: PASSWORD, totp: codeOf(known.totp, 1) })).user
      ?.name,
    keyIds: (await visitor.get('/.well-known/jwks.json')).body.keys.map(({ kid }) => kid),
    provider: (await admin.get('/api/providers/corp')).body,
  }).toMatchObject({
    users: tables.user_account.map(({ email }) => email).sort(),
    session: '200',
    name: AWKWARD,
    keyIds: known.keyIds,
    provider: { config: { clientId: 'holdfast' }, secretsSet: ['clientSecret'], userCount: 1, warnings: [] },
  })
  if (name >= '0014') {
    const replayed = await service.visitor().post('/api/auth/keepalive', { refreshToken: known.replacedToken })
    expect(outcomeOf(replayed)).toBe('401 tokenReused')
  }
  if (name >= '0012') {
    await expectMovedWhole(service)
  }
}

/** What was imported from Keycloak: a username, an authenticator app of its own kind, roles, and an app's secret. */
async function expectMovedWhole(service) {
  const visitor = service.visitor()
  const totp = new TOTP({ secret: Secret.fromUTF8(MOVED.totpKey), digits: 8 }).generate()
  await visitor.signInWith({ username: MOVED.username, password: PASSWORD, totp })
  expect(await claimsFor(visitor, MOVED.client)).toMatchObject({
    preferred_username: MOVED.username,
    realm_access: { roles: ['admin'] },
  })
  expect((await visitor.get('/api/organizations/moved/members')).status).toBe(403)
}

test.each(names)('no migration of %s has been edited', (name) => {
  for (const { migration_name, checksum } of recorded(name).tables._prisma_migrations) {
    expect([migration_name, createHash('sha256').update(sqlOf(migration_name)).digest('hex')]).toEqual([
      migration_name,
      checksum,
    ])
  }
})

test('the oldest opens in a data folder, which is backed up first, into a file that restores', async () => {
  const service = await serviceFor(names[0])
  const embedded = `const { EmbeddedPostgres } = await import('${ROOT}dist/database/embedded/embedded-postgres.js')`
  // It is left running, as after kill -9.
  await run(process.execPath, [
    '--input-type=module',
    '-e',
    `${embedded}; await EmbeddedPostgres.start('${service.dataDir}'); process.exit()`,
  ])
  await load(service, names[0])
  const { json: plan } = await service.command(['migrate', '--dry-run', '--json'])
  expect([plan.migrations[0], existsSync(plan.backup), await service.sql('SELECT FROM _prisma_migrations')]).toEqual([
    '0003_asserted_identities',
    false,
    [{}, {}],
  ])
  await expectWhole(service, names[0])
  expect(statSync(plan.backup).mode & 0o777).toBe(0o600)
  const { json } = await service.command(['restore', plan.backup, '--json'], { DATABASE_URL: await host.newDatabase() })
  expect([json.migrations.length, json.rows.user_account]).toEqual([2, 3])
})

test('the times of the oldest become the ones that were meant, on a server that is not in UTC', async () => {
  const DATABASE_URL = await host.newDatabase()
  await host.sql(`ALTER DATABASE ${DATABASE_URL.split('/').pop()} SET TimeZone = 'America/Los_Angeles'`)
  const service = await serviceFor(names[0], { DATABASE_URL })
  await load(service, names[0])
  // As Prisma writes them, in winter and in summer; and as the server's own clock does.
  await service.sql(`UPDATE auth_session SET idle_expires_at = '2030-01-01 12:00', expires_at = '2030-07-01 12:00';
    UPDATE auth_log SET created_at = '2030-01-01 12:00Z'`)
  expect((await service.command(['migrate'])).status).toBe(0)
  const winter = new Date('2030-01-01T12:00Z')
  const summer = new Date('2030-07-01T12:00Z')
  const rows = await service.sql(
    'SELECT DISTINCT idle_expires_at, expires_at, auth_log.created_at FROM auth_session, auth_log WHERE ended_at IS NULL',
  )
  expect(rows.map((row) => Object.values(row).map(Number))).toEqual([[+winter, +summer, +winter]])
})

test('a logout that 0008 still owed is sent, and its leaver is in the access report', async () => {
  const service = await serviceFor('0008', { DATABASE_URL: await host.newDatabase() })
  await load(service, '0008')
  const logouts: any[] = []
  const app = await closing(
    new WebServer().listen(async (request, response) => {
      logouts.push(decodeJwt((await formOf(request)).logout_token!))
      send(response, 200, '')
    }),
  )
  const [{ app_id: appId, user_id: sub, session_id: sid }] = await service.sql('DELETE FROM app_session RETURNING *')
  const owed = { appId, uri: app.url, alg: 'RS256', host: null, allowInsecure: false, sid, sub }
  await service.sql(
    "INSERT INTO outbox (id, kind, reference) VALUES ('owed', 'app-logout', $1), ('other', 'webhook', 'a/b')",
    JSON.stringify(owed),
  )
  await service.sql('UPDATE app SET backchannel_logout_uri = $1', app.url)
  await service.sql('UPDATE user_account SET disabled = true WHERE id = $1', sub)

  await (await service.run()).signInAdmin()
  expect(await finalReport(service, { id: sub })).toMatchObject([
    { appId, status: 'removed', cause: { reason: 'disabled' }, lastEnteredAt: expect.any(String) },
  ])
  expect(logouts).toMatchObject([{ aud: appId, sub, sid }])
})

test.each(names.slice(1))('the database of %s opens', async (name) => {
  const service = await serviceFor(name, { DATABASE_URL: await host.newDatabase() })
  await load(service, name)
  await expectWhole(service, name)
})

test.each(names.slice(1))('the backup of %s restores', async (name) => {
  const service = await serviceFor(name, { DATABASE_URL: await host.newDatabase() })
  expect((await service.command(['restore', join(RELEASES, name, 'holdfast.backup')])).status).toBe(0)
  await expectWhole(service, name)
})

test('a session that was opened with a second factor before that was recorded still has it, and no other does', async () => {
  const service = await serviceFor('0007', { DATABASE_URL: await host.newDatabase() })
  await load(service, '0007')
  expect((await service.command(['migrate'])).status).toBe(0)
  const rows =
    await service.sql(`SELECT DISTINCT has_second_factor AS claimed, user_id IN (SELECT user_id FROM totp_factor) AS enrolled
    FROM auth_session WHERE ended_at IS NULL ORDER BY claimed`)
  expect(rows).toEqual([false, true].map((both) => ({ claimed: both, enrolled: both })))
})

test('the accounts and keys that were stored against the rules come under them at the first start', async () => {
  const service = await serviceFor('loose-ends', { DATABASE_URL: await host.newDatabase() })
  await load(service, 'loose-ends')
  await (await service.run()).signInAdmin()
  const { items } = (await service.admin.get('/api/users')).body
  const users = Object.fromEntries(items.map((user) => [user.email.split('@')[0], { ...user, roles: rolesOf(user) }]))
  expect(users).toMatchObject({
    squatted: { emailUnproven: true, hasPassword: true },
    shared: { emailUnproven: false, hasPassword: false, identities: [{ providerId: 'corp' }], roles: ['admin'] },
    deactivated: { disabled: true, disabledBy: 'corp' },
    john: { answersTo: ['corp'] },
    unlinked: { hasPassword: true, roles: [] },
    dave: { answersTo: ['dir'] },
    visitor: { answersTo: [], hasPassword: true, passwordUnusedSince: null },
    newcomer: { passwordUnusedSince: expect.any(String) },
    lead: { answersTo: [], roles: ['admin'] },
  })

  const { fromBeforeReset, throughCorp, sound } = recorded('loose-ends').known.keys
  const statusOf = async (key) => (await service.visitor({ 'x-api-key': key }).get('/api/organizations')).status
  expect([await statusOf(fromBeforeReset), await statusOf(throughCorp), await statusOf(sound)]).toEqual([401, 200, 200])
  await service.changeProvider('corp', { enabled: false })
  expect([await statusOf(throughCorp), await service.sql('SELECT FROM pending_upgrade')]).toEqual([401, []])

  // Its password rules stay as they were, also under a config file of its time, until an admin turns the new ones on.
  writeFileSync(join(service.dir, 'old.yaml'), 'settings: {passwordPolicy: {minLength: 10}}')
  expect((await service.command(['apply', '-f', 'old.yaml'])).status).toBe(0)
  const create = async () =>
    (await service.admin.post('/api/users', { email: `${Date.now()}@example.test`, password: 'Password1234' })).status
  expect([(await service.admin.get('/api/settings')).body.passwordPolicy, await create()]).toMatchObject([
    { minLength: 10, refuseCommon: false, passphraseLength: 0 },
    201,
  ])
  await service.admin.patch('/api/settings', { passwordPolicy: { refuseCommon: true } })
  expect(await create()).toBe(400)
})

// Generated clients name their functions by these, which come from the names of a controller and its method.
const WITH_OPERATIONS = readdirSync(RELEASES).filter((name) => existsSync(join(RELEASES, name, 'operations.json')))

test.each(WITH_OPERATIONS)('every route of release %s keeps its OpenAPI operation id', async (release) => {
  const released = JSON.parse(readFileSync(join(RELEASES, release, 'operations.json'), 'utf8'))
  const operations = await host.operations()
  expect(Object.keys(released).length).toBeGreaterThan(100)
  expect(
    Object.fromEntries(operations.map(({ method, path, operationId }) => [`${method} ${path}`, operationId])),
  ).toMatchObject(released)
})
