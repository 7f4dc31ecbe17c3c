import { expect, test } from '@jest/globals'
import { parse } from 'csv-parse/sync'
import { withApps } from '../harness/apps.js'
import { Holdfast } from '../harness/holdfast.js'
import { accessAdmin } from '../harness/provisioning.js'
import { SamlApp } from '../harness/saml-app.js'
import { scripted } from '../harness/scripted.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { eventually } from '../peers/processes.js'
import { send } from '../peers/web-server.js'

const holdfast = during(() => Holdfast.shared())
const closing = closingAfterEach()
const standIns = scripted(holdfast)
const { newApp, change } = withApps(holdfast)
const { ask, team, edit, reportOn, untilReported } = accessAdmin(holdfast)

async function inApps(user, ...parties) {
  const visitor = await holdfast.signedIn('local', user)
  for (const party of parties) {
    await party.enter(visitor)
  }
  return visitor
}

test('says of each app what is so: told, failed, out of reach, or never entered', async () => {
  const { access, add } = await team()
  const ada = await add()
  const [told, broken, unused] = await Promise.all([1, 2, 3].map(() => newApp({ access })))
  const deaf = await newApp({ access, backchannelLogoutUri: null, name: '=1+1' })
  const closed = await newApp({ access: (await team()).access })
  await inApps(ada, told, broken, deaf)
  const statuses = async () =>
    Promise.all([told, broken, deaf, unused, closed].map(async ({ app }: any) => (await reportOn(ada, app))?.status))
  expect(await statuses()).toEqual(['active', 'active', 'active', 'active', undefined])

  broken!.fails = 1000
  const before = Date.now()
  await edit(ada, { disabled: true })
  expect((await reportOn(ada, broken!.app)).status).toMatch(/pending|failed/)
  const removed = await untilReported(ada, told!.app, 'removed')
  const failed = await untilReported(ada, broken!.app, 'failed')
  expect(await statuses()).toEqual(['removed', 'failed', 'unreachable', 'removed', undefined])
  expect(told!.logouts).toHaveLength(1)
  expect(removed).toMatchObject({
    cause: { reason: 'disabled', action: 'user.updated', actorId: (await ask('get', 'auth/me')).id, providerId: null },
    deliveries: [{ channel: 'back-channel-logout', status: 'confirmed', confirmedAt: removed.confirmedAt }],
  })
  expect(Date.parse(removed.since)).toBeGreaterThanOrEqual(before)
  expect(removed.confirmedAt >= removed.since).toBe(true)
  expect(failed.deliveries).toMatchObject([{ error: 'it answered 503', nextAttemptAt: expect.any(String) }])
  expect((await reportOn(ada, unused!.app)).detail).toBe('They never signed in to it.')

  const stuck = [
    { appId: broken!.app.id, count: 1, error: 'it answered 503', users: [{ id: ada.id, email: ada.email }] },
  ]
  expect((await ask('get', 'stuck-removals')).items).toMatchObject(stuck)
  expect((await ask('get', `apps/${broken!.app.id}/deliveries`)).items).toMatchObject([{ email: ada.email }])
  const metrics = (await holdfast.admin.get('/metrics')).text
  expect(metrics).toContain(`holdfast_stuck_removals{app="${broken!.app.id}"} 1`)
  expect(metrics).toContain(`holdfast_removal_seconds_count{app="${told!.app.id}",channel="back-channel-logout"} 1`)

  const rows: any[] = parse((await holdfast.admin.get(`/api/users/${ada.id}/access/export`)).text, {
    columns: true,
    bom: true,
  })
  expect(rows.find(({ appId }) => appId === told!.app.id)).toMatchObject({
    email: ada.email,
    status: 'removed',
    reason: 'disabled',
    confirmedAt: removed.confirmedAt,
  })
  expect(rows.find(({ appId }) => appId === deaf.app.id)).toMatchObject({ status: 'unreachable', appName: "'=1+1" })

  // The next attempt is put out of reach, so only the retry can have sent it.
  await eventually(
    async () =>
      (
        await holdfast.sql(
          "UPDATE outbox SET next_at = now() + interval '1 h' WHERE next_at > now() + interval '1 s' RETURNING 1",
        )
      ).length,
  )
  broken!.fails = 0
  expect(await ask('post', `users/${ada.id}/access/${broken!.app.id}/retry`)).toEqual({ retried: 1 })
  await untilReported(ada, broken!.app, 'removed')
  expect((await ask('get', 'stuck-removals')).items).toEqual([])
  expect(
    (await holdfast.audit({ userId: ada.id, action: 'app.access-lost' })).map(({ appId }) => appId).sort(),
  ).toEqual([told, broken, deaf].map(({ app }: any) => app.id).sort())

  await edit(ada, { disabled: false })
  expect(await statuses()).toEqual(['active', 'active', 'active', 'active', undefined])
})

test('does not forget a session that ended untold, or a logout that was given up', async () => {
  const { access, add, remove } = await team()
  const ada = await add()
  const late = await newApp({ access, backchannelLogoutUri: null })
  const [lost, fine] = await Promise.all([newApp({ access }), newApp({ access })])
  lost.fails = 1000
  await (await inApps(ada, late, lost, fine)).post('/api/auth/logout')
  await eventually(() => fine.logouts.length)
  await holdfast.sql("UPDATE app_notice SET created_at = now() - interval '4 days' WHERE app_id = $1", lost.app.id)
  await eventually(async () => (await holdfast.audit({ userId: ada.id, action: 'app.logout-failed' })).length)
  await change(late, { backchannelLogoutUri: `${late.url}/logout` })

  await remove(ada)
  expect(await reportOn(ada, late.app)).toMatchObject({
    status: 'unreachable',
    cause: { reason: 'rule', action: 'member.removed' },
  })
  expect(await reportOn(ada, lost.app)).toMatchObject({ status: 'failed', detail: expect.stringMatching(/given up/) })
  expect(await reportOn(ada, fine.app)).toMatchObject({ status: 'removed', deliveries: [] })
  lost.fails = 0
  await ask('post', `apps/${lost.app.id}/deliveries/retry`)
  await untilReported(ada, lost.app, 'removed')

  const byHand = (user) => holdfast.admin.post(`/api/users/${user.id}/access/${late.app.id}/by-hand`)
  expect([(await byHand(await add())).status, (await byHand(ada)).status]).toEqual([404, 204])
  expect(await reportOn(ada, late.app)).toMatchObject({
    status: 'removed',
    detail: expect.stringMatching(/has not confirmed it, but admin@example.test says/),
  })
})

test('says that a SAML app may hold the sessions of assertions that got no logout', async () => {
  const { access, add } = await team()
  const ada = await add()
  const portal = await closing(SamlApp.start(holdfast, { access }))
  const visitor = await holdfast.signedIn('local', ada)
  for (let count = 0; count < 21; count++) {
    await portal.authorize(visitor)
  }
  await edit(ada, { disabled: true })
  await untilReported(ada, portal.app, 'unreachable')
  expect(portal.logouts).toHaveLength(20)
})

test('tells apps of the others while one person’s change cannot be followed', async () => {
  const { access, add } = await team()
  const ada = await add()
  const bob = await add()
  const wiki = await newApp({ access })
  await inApps(bob, wiki)
  await holdfast.sql("INSERT INTO person_change (user_id, kind, is_withdrawal) VALUES ($1, 'app', true)", ada.id)
  await edit(bob, { disabled: true })
  await eventually(async () => (await holdfast.audit({ userId: bob.id, action: 'app.access-lost' })).length)
  expect(await holdfast.sql("DELETE FROM person_change WHERE kind = 'app' RETURNING user_id")).toEqual([
    { user_id: ada.id },
  ])
})

test('calls someone active whose provider has only revoked a session, and says so', async () => {
  const upstream = await standIns.oidc()
  const wiki = await newApp()
  const visitor = await upstream.signedIn()
  await wiki.enter(visitor)
  upstream.handle = (_request, response) => send(response, 400, { error: 'invalid_grant' })
  await visitor.post('/api/auth/keepalive')
  await eventually(async () => (await reportOn(visitor.user, wiki.app)).deliveries[0]?.status === 'confirmed')
  expect(await reportOn(visitor.user, wiki.app)).toMatchObject({
    status: 'active',
    detail: expect.stringContaining(`"${upstream.id}" has refused them`),
  })
})

test('names the provider whose word it was, and outlives the account', async () => {
  const upstream = await standIns.oidc({ inIdToken: { groups: ['Leads'] } })
  const wiki = await newApp({ access: [{ organization: 'acme', roles: ['admin'] }] })
  const visitor = await upstream.signedIn()
  await wiki.enter(visitor)
  upstream.inIdToken = { groups: ['Staff'] }
  await visitor.post('/api/auth/keepalive')
  const removed = await untilReported(visitor.user, wiki.app, 'removed')
  expect(removed.cause).toMatchObject({ reason: 'rule', providerId: upstream.id, action: 'auth.keepalive.synced' })
  expect(wiki.logouts).toHaveLength(1)

  await ask('delete', `users/${visitor.user.id}`)
  expect(await reportOn(visitor.user, wiki.app)).toEqual(removed)
  expect((await holdfast.admin.get('/api/users/nobody/access')).status).toBe(404)
})
