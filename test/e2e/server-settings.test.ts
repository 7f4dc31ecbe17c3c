import { expect, test } from '@jest/globals'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { unique } from '../peers/people.js'

const host = during(() => Holdfast.shared())
const closing = closingAfterEach()

/** A database whose owner is no superuser. */
async function databaseWith(options, settings = {}) {
  const name = unique('own')
  await host.sql(`CREATE ROLE ${name} LOGIN PASSWORD 'secret'`)
  await host.sql(`CREATE DATABASE ${name} OWNER ${name} TEMPLATE template0 ${options}`)
  for (const [setting, value] of Object.entries(settings)) {
    await host.sql(`ALTER DATABASE ${name} SET ${setting} = '${value}'`)
  }
  const DATABASE_URL = `postgresql://${name}:secret@${new URL(host.databaseUrl).host}/${name}`
  return { DATABASE_URL, HOLDFAST_MASTER_KEY: host.masterKey }
}

// Every other suite has a server to the east of UTC.
test("the server's time zone, date style, isolation level and search path change nothing", async () => {
  const database = await databaseWith("LOCALE_PROVIDER icu ICU_LOCALE 'de'", {
    TimeZone: 'America/Los_Angeles',
    DateStyle: 'German',
    default_transaction_isolation: 'repeatable read',
  })
  const service = await closing(
    new Holdfast().configure({
      ...database,
      HOLDFAST_SESSION_IDLE_SECONDS: '3600',
      HOLDFAST_THROTTLE_IP_FAILURES: '5',
    }),
  )
  await service.sql('CREATE SCHEMA AUTHORIZATION CURRENT_USER')
  await (await service.run()).furnish()

  const minutesTo = (time) => Math.round((+new Date(time) - Date.now()) / 60_000) || 0
  const [{ idle }] = await service.sql('SELECT to_json(idle_expires_at) AS idle FROM auth_session')
  const guesses = Array.from({ length: 12 }, () =>
    service.visitor().post('/api/auth/password', { email: unique('x'), password: 'wrong' }),
  )
  expect({
    idle: minutesTo(idle),
    audited: minutesTo((await service.audit())[0].createdAt),
    keepalive: outcomeOf(await service.admin.post('/api/auth/keepalive')),
    guessesTried: (await Promise.all(guesses)).filter(({ status }) => status !== 429).length,
  }).toEqual({ idle: 60, audited: 0, keepalive: '204', guessesTried: 5 })
})

test('the doctor fails a database that is not in UTF-8', async () => {
  const database = await databaseWith("ENCODING 'LATIN1' LOCALE_PROVIDER libc")
  const { status, output } = await host.command(['doctor'], database)
  expect([status, output]).toEqual([1, expect.stringContaining('encoding is LATIN1')])
})
