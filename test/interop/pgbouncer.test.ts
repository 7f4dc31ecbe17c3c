import { expect, test } from '@jest/globals'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson } from '../peers/people.js'
import { PgBouncer } from '../peers/pgbouncer.js'
import { eventually } from '../peers/processes.js'
import { startReplica } from '../peers/replica.js'

const TOKEN = 'the-token-of-the-monitor'

describeWith(
  'pgbouncer',
  'postgres',
  'openldap',
)('behind PgBouncer in transaction mode', () => {
  const closing = closingAfterEach()
  const host = during(() => Holdfast.start())
  const pooler = during(() => PgBouncer.start(host.databaseUrl))

  /** The settings for a new, empty database that has these defaults. */
  async function pooledDatabase(defaults = {}) {
    const url = await host.newDatabase()
    for (const [setting, value] of Object.entries(defaults)) {
      await host.sql(`ALTER DATABASE ${new URL(url).pathname.slice(1)} SET ${setting} = '${value}'`)
    }
    return {
      DATABASE_URL: pooler.urlFor(url),
      HOLDFAST_DATABASE_LISTEN_URL: url,
      HOLDFAST_MASTER_KEY: host.masterKey,
      HOLDFAST_METRICS_TOKEN: TOKEN,
      HOLDFAST_SESSION_IDLE_SECONDS: '3600',
    }
  }

  // Both start at once on the empty database, so both want to migrate it.
  const pair = during(async () => {
    const settings = await pooledDatabase({ TimeZone: 'America/Los_Angeles', DateStyle: 'German' })
    const first = await new Holdfast().configure(settings)
    const second = await new Holdfast().configure({ ...settings, HOLDFAST_PUBLIC_URL: first.url })
    const close = () => Promise.all([first.close(), second.close()])
    await Promise.all([first.run(), second.run()])
    await first.furnish()
    return { first, second, settings, close }
  })

  const usesCaches = async (service) =>
    (await service.visitor({ authorization: `Bearer ${TOKEN}` }).get('/metrics')).text.includes(
      'holdfast_caches_in_use 1',
    )

  /** Someone who has signed in at the first instance, and whose token is shown to `other`. */
  async function signedIn(other) {
    const visitor = await pair.first.signedIn('local', await pair.first.addUser())
    return { visitor, there: other.visitor({ authorization: `Bearer ${await visitor.cookie('access')}` }) }
  }

  const stepOf = async (name, env) => {
    const { json } = await pair.first.command(['doctor', '--json'], env)
    return json.steps.find((step) => step.name === name)
  }

  test('answers a check from its cache, and refuses an ended session at once on another instance', async () => {
    const { first, second } = pair
    await eventually(async () => (await usesCaches(first)) && usesCaches(second))
    const { there } = await signedIn(second)
    await there.me()
    const locked = first.sql('LOCK auth_session, user_account; SELECT pg_sleep(30)').catch(() => 'cancelled')
    const sleeping = "FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    await eventually(async () => (await host.sql(`SELECT ${sleeping}`)).length)
    expect(outcomeOf(await there.me())).toBe('200')
    await host.sql(`SELECT pg_cancel_backend(pid) ${sleeping}`)
    expect(await locked).toBe('cancelled')

    const signOut = async () => {
      const { visitor, there } = await signedIn(second)
      const before = await there.me()
      await visitor.post('/api/auth/logout')
      return [before, await there.me()].map(outcomeOf)
    }
    expect(await Promise.all(Array.from({ length: 8 }, signOut))).toEqual(Array(8).fill(['200', '401 loggedOut']))
  })

  test("renews many sessions at once, and the database's time zone and date style change nothing", async () => {
    const { first } = pair
    const person = await first.addUser()
    const renew = async () => {
      const visitor = await first.signedIn('local', person)
      return [await visitor.post('/api/auth/keepalive'), await visitor.post('/api/auth/keepalive')].map(outcomeOf)
    }
    expect(await Promise.all(Array.from({ length: 4 }, renew))).toEqual(Array(4).fill(['204', '204']))

    const minutesTo = (time) => Math.round((+new Date(time) - Date.now()) / 60_000) || 0
    const ends = await first.sql(
      'SELECT to_json(idle_expires_at) AS idle FROM auth_session WHERE user_id = $1',
      person.id,
    )
    expect([ends.map(({ idle }) => minutesTo(idle)), minutesTo((await first.audit())[0].createdAt)]).toEqual([
      [60, 60, 60, 60],
      0,
    ])
  })

  test('runs jobs', async () => {
    const ldap = await closing(OpenLdap.start({ tls: false }))
    const person = newPerson()
    await ldap.add(person)
    const { id } = await pair.first.addCoreProvider(ldap.settings(), ldap.group)
    await pair.first.admin.post(`/api/providers/${id}/sync`, { waitSeconds: 0 })
    const latest = async () => (await pair.first.admin.get(`/api/providers/${id}/sync`)).body.items[0]
    await eventually(async () => (await latest()).finishedAt)
    const made = await pair.first.sql('SELECT core_provider_id FROM user_account WHERE email = $1', person.email)
    expect([(await latest()).status, made]).toEqual(['done', [{ core_provider_id: id }]])
  })

  test('backs up, restores and rotates the master key', async () => {
    const { first } = pair
    const file = join(first.dir, 'pooled.backup')
    const copy = await closing(new Holdfast().configure(await pooledDatabase()))
    expect(await first.command(['backup', file])).toMatchObject({ status: 0 })
    expect(await copy.command(['restore', file])).toMatchObject({ status: 0 })
    const accounts = 'SELECT id, email, extract(epoch FROM created_at) AS made FROM user_account ORDER BY id'
    expect(await copy.sql(accounts)).toEqual(await first.sql(accounts))

    const { printed: key } = await copy.command(['keys', 'new'])
    const keys = { HOLDFAST_MASTER_KEY: `${key.trim()},${host.masterKey.trim()}` }
    expect(await copy.command(['keys', 'rotate'], keys)).toMatchObject({ status: 0 })
  })

  test("leaves no lock, prepared statement or listener on the pooler's connections", async () => {
    const ours = `SELECT FROM pg_locks JOIN pg_stat_activity USING (pid)
      WHERE locktype = 'advisory' AND state = 'idle' AND datname <> current_database()`
    expect([
      await host.sql(ours),
      await pair.first.sql('SELECT name FROM pg_prepared_statements UNION ALL SELECT pg_listening_channels()'),
    ]).toEqual([[], []])
    expect(pooler.child.output).not.toContain('when not linked')
    expect(pair.first.child.output + pair.second.child.output).not.toMatch(/"level":"error"|prepared statement/)
  })

  test('the doctor passes the listen URL, which may be in a file', async () => {
    const file = join(pair.first.dir, 'listen-url')
    writeFileSync(file, `${pair.settings.HOLDFAST_DATABASE_LISTEN_URL}\n`, { mode: 0o600 })
    const env = { HOLDFAST_DATABASE_LISTEN_URL: undefined, HOLDFAST_DATABASE_LISTEN_URL_FILE: file }
    expect(await stepOf('notifications', env)).toMatchObject({ status: 'ok' })
  })

  test('the doctor warns of a listen URL that was forgotten', async () => {
    expect(await stepOf('notifications', { HOLDFAST_DATABASE_LISTEN_URL: undefined })).toMatchObject({
      status: 'warning',
      fix: expect.stringContaining('Set HOLDFAST_DATABASE_LISTEN_URL'),
    })
  })

  const direct = () => pair.settings.HOLDFAST_DATABASE_LISTEN_URL
  const DEAF = 'HOLDFAST_DATABASE_LISTEN_URL must lead to the database that Holdfast uses, and not through a pooler'

  test.each([
    ['the pooler', () => pair.settings.DATABASE_URL, DEAF],
    ['another database', () => host.newDatabase(), DEAF],
    ['a replica', async () => (await closing(startReplica(direct()))).url, 'LISTEN_URL leads to a replica'],
    ['a database that does not exist', () => `${direct()}_typo`, 'does not exist. Check HOLDFAST_DATABASE_LISTEN_URL'],
  ])('with a listen URL that leads to %s, it says so and leaves the caches off', async (_where, urlOf, cause) => {
    const env = { HOLDFAST_DATABASE_LISTEN_URL: await urlOf(), HOLDFAST_METRICS_TOKEN: TOKEN }
    const [third, step] = await Promise.all([closing(pair.first.sibling(env)), stepOf('notifications', env)])
    expect(step).toMatchObject({ status: 'failed', detail: expect.stringContaining(cause) })
    await eventually(() => third.child.output.includes(cause))

    const { visitor, there } = await signedIn(third)
    const before = await there.me()
    await visitor.post('/api/auth/logout')
    expect([await usesCaches(third), outcomeOf(before), outcomeOf(await there.me())]).toEqual([
      false,
      '200',
      '401 loggedOut',
    ])
  })

  test('refuses defaults that the pooler would let through, and names the statements that mend them', async () => {
    const settings = await pooledDatabase({ default_transaction_isolation: 'repeatable read', search_path: 'other' })
    const service = await closing(new Holdfast().configure(settings))
    const { status, output } = await service.command(['migrate'])
    expect([status, output]).toEqual([1, expect.stringMatching(/SET default_transaction_isolation .* SET search_path/)])

    await service.sql(/ALTER ROLE.*/.exec(output)![0])
    const restarted = await closing(PgBouncer.start(host.databaseUrl))
    const DATABASE_URL = restarted.urlFor(settings.HOLDFAST_DATABASE_LISTEN_URL)
    expect(await service.command(['migrate'], { DATABASE_URL })).toMatchObject({ status: 0 })
  })
})
