import { describe, expect, test } from '@jest/globals'
import { parse } from 'csv-parse/sync'
import { createHmac } from 'node:crypto'
import { text } from 'node:stream/consumers'
import { Holdfast, outcomeOf, PASSWORD } from '../harness/holdfast.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { send, WebServer } from '../peers/web-server.js'

const holdfast = during(() => Holdfast.shared())
const closing = closingAfterEach()

const seed = (action, count, daysAgo = 0) =>
  holdfast.sql(
    "INSERT INTO auth_log (id, level, action, message, created_at) SELECT gen_random_uuid(), 'info', $1, 'Seeded', now() - make_interval(days => $3) FROM generate_series(1, $2)",
    action,
    count,
    daysAgo,
  )

test('an entry says what changed, and a refused caller is logged', async () => {
  const user = await holdfast.addUser({ name: 'Before' })
  await holdfast.admin.patch(`/api/users/${user.id}`, { name: 'After', disabled: false })
  await (await holdfast.signedIn('local', user)).get('/api/settings')
  const entries = await holdfast.audit({ userId: user.id })
  expect(entries.map(({ action }) => action)).toEqual([
    'access.refused',
    'auth.login.succeeded',
    'user.updated',
    'user.created',
  ])
  expect(entries[2].details).toEqual({ changes: { name: { from: 'Before', to: 'After' } } })
  expect(JSON.stringify(entries)).not.toContain(PASSWORD)
})

test('entries are found by the beginning of their action, by level, site and time', async () => {
  const site = await holdfast.addSite()
  await holdfast.visitor().at(site.url).signInWith({ email: 'a@example.test', password: 'wrong' })
  await seed('seeded.old', 2, 10)
  await seed('seeded.new', 1)
  const fiveDaysAgo = new Date(Date.now() - 5 * 86_400_000).toISOString()
  const filters = [
    { action: 'seeded.*' },
    { action: 'seeded.*', from: fiveDaysAgo },
    { action: 'seeded.*', to: fiveDaysAgo.slice(0, 10) },
    { action: 'seeded.*', level: 'error' },
    { action: 'seede_.*' },
    { siteId: site.id },
  ]
  expect(await Promise.all(filters.map(async (filter) => (await holdfast.audit(filter)).length))).toEqual([
    3, 1, 2, 0, 0, 1,
  ])
})

test('an export has every entry once', async () => {
  await seed('many', 2500)
  const exported = async (format) => (await holdfast.admin.get(`/api/audit/export?action=many&format=${format}`)).text
  const ids = (await exported('jsonl'))
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line).id)
  expect([ids.length, new Set(ids).size]).toEqual([2500, 2500])
  expect(parse(await exported('csv'), { columns: true, bom: true }).map(({ id }: any) => id)).toEqual(ids)
})

test("a stranger's text cannot become a formula in the CSV, whichever separator reads it", async () => {
  const typed = ['=1+1', '+1', '-1', '@SUM(1)', '＝1', 'a;=1', 'a\t=1', 'a\r\n=1', 'a",=1', 'a;"=1']
  const site = await holdfast.addSite()
  for (const email of typed) {
    await holdfast.visitor().at(site.url).signInWith({ email, password: 'wrong' })
  }
  const csv = (await holdfast.admin.get(`/api/audit/export?format=csv&siteId=${site.id}`)).text
  const rows = parse(csv, { columns: true, bom: true })
  expect(rows.map(({ email }: any) => email.replaceAll("'", '')).reverse()).toEqual(typed)
  const cells = [...rows.flatMap((row: any) => Object.values<string>(row)), ...csv.split(/[;\t\r\n]/)]
  expect(cells.filter((cell) => /^[\s"]*[=+\-@＝]/.test(cell))).toEqual([])
})

test('entries past the retention are deleted, unless that is 0', async () => {
  await seed('kept.recent', 1, 364)
  await seed('kept.old', 6000, 366)
  // Upkeep runs at every start.
  const left = async () => (await holdfast.sql("SELECT FROM auth_log WHERE action LIKE 'kept.%'")).length
  await holdfast.withSettings({ auditRetentionDays: 0 }, async () => (await holdfast.sibling()).close())
  expect(await left()).toBe(6001)
  await closing(holdfast.sibling())
  await eventually(async () => (await left()) === 1, 'the sweep')
})

describe('a webhook', () => {
  async function receiver(actions, statuses: number[] = []) {
    const got: any[] = []
    const server = await closing(
      new WebServer().listen(async (request, response) => {
        got.push({ headers: request.headers, body: await text(request) })
        send(response, statuses.shift() ?? 200, '')
      }),
    )
    const webhook = await holdfast.create('webhooks', { url: `${server.url}/hook`, actions })
    await closing({ close: () => holdfast.admin.delete(`/api/webhooks/${webhook.id}`) })
    return { ...webhook, got }
  }
  const drained = () => eventually(async () => (await holdfast.sql('SELECT FROM outbox')).length === 0)

  test('gets the events that it names, signed, and none of a change that was rolled back', async () => {
    const { id, secret, got } = await receiver(['user.*'])
    const user = await holdfast.addUser()
    await holdfast.create('organizations', { id: unique('o'), name: 'Unheard' })
    await holdfast.admin.post('/api/users', { email: user.email })
    await drained()
    expect(got.map(({ body }) => JSON.parse(body))).toMatchObject([{ type: 'user.created', data: { userId: user.id } }])
    const [{ headers, body }] = got
    const signed = `${headers['webhook-id']}.${headers['webhook-timestamp']}.${body}`
    expect(headers['webhook-signature']).toBe(
      `v1,${createHmac('sha256', Buffer.from(secret.slice(6), 'base64'))
        .update(signed)
        .digest('base64')}`,
    )
    expect((await holdfast.dump()) + (await holdfast.admin.get(`/api/webhooks/${id}`)).text).not.toContain(
      secret.slice(6),
    )
  })

  test('is tried again under the same id, and says why meanwhile', async () => {
    const { id, got } = await receiver(['user.created'], [500])
    const lastError = async () => (await holdfast.admin.get(`/api/webhooks/${id}`)).body.lastError
    await holdfast.addUser()
    expect(await eventually(lastError)).toBe('it answered 500')
    await drained()
    expect([got.length, new Set(got.map(({ headers }) => headers['webhook-id'])).size, await lastError()]).toEqual([
      2,
      1,
      null,
    ])
  })

  test('gets nothing while it is disabled, and is not saved with a mistake', async () => {
    const { id, url, got } = await receiver(['*'])
    await drained()
    await holdfast.admin.patch(`/api/webhooks/${id}`, { enabled: false })
    await holdfast.addUser()
    await drained()
    expect(got.map(({ body }) => JSON.parse(body).type)).toEqual(['webhook.created'])
    for (const webhook of [{ url, actions: ['usr.*'] }, { url: 'http://hooks.example.test' }]) {
      expect(outcomeOf(await holdfast.admin.post('/api/webhooks', webhook))).toBe('400 invalidInput')
    }
  })
})
