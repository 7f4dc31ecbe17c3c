import { afterEach, describe, expect, test } from '@jest/globals'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { accessAdmin } from '../harness/provisioning.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { ScriptedScim } from '../stand-ins/scim-server.js'

const holdfast = during(() => Holdfast.start())
const closing = closingAfterEach()
const { ask, team, edit, pass, lastPass, reportOn, untilReported } = accessAdmin(holdfast)

const apps: any[] = []
afterEach(() => Promise.all(apps.splice(0).map(({ id }) => ask('delete', `apps/${id}`))))

async function provision({ access }, scim, provisioning = {}, more = {}) {
  const settings = { id: unique('app'), name: 'Wiki', redirectUris: ['https://wiki.example.test/cb'], access, ...more }
  const app = await holdfast.create('apps', { ...settings, provisioning: { ...scim.provisioning, ...provisioning } })
  apps.push(app)
  return app
}

/** An app whose first pass is over. */
async function provisioned(count = 1, script = {}, provisioning = {}) {
  const staff = await team()
  const scim = await closing(ScriptedScim.start(script))
  const people = await Promise.all(Array.from({ length: count }, () => staff.add('user', { password: undefined })))
  const app = await provision(staff, scim, provisioning)
  await lastPass(app)
  return { staff, scim, app, people, ada: people[0] }
}

const failureOf = (user, app) =>
  eventually(async () => (await reportOn(user, app)).deliveries.find(({ status }) => status === 'failed')?.error)

test('creates only those who may enter, follows their profile and roles, and deactivates without deleting', async () => {
  const { staff, scim, app, ada } = await provisioned(1, {}, { attributes: { department: { value: 'Sales' } } })
  const outsider = await holdfast.addUser()
  expect(scim.named(ada.email)).toMatchObject({
    externalId: ada.id,
    active: true,
    emails: [{ value: ada.email, primary: true }],
    'urn:ietf:params:scim:schemas:extension:enterprise:2.0:User': { department: 'Sales' },
  })
  expect(scim.groupsOf(ada.email)).toEqual([`${staff.id}:user`])

  await edit(ada, { name: 'Ada "A" <King>', firstName: 'Ada' })
  await staff.setRole(ada, 'admin')
  await eventually(() => scim.groupsOf(ada.email).join() === `${staff.id}:admin`)
  expect(scim.named(ada.email)).toMatchObject({ displayName: 'Ada "A" <King>', name: { givenName: 'Ada' } })

  await staff.remove(ada)
  await untilReported(ada, app, 'removed')
  expect([scim.named(ada.email).active, scim.groupsOf(ada.email)]).toEqual([false, []])

  await ask('post', `organizations/${staff.id}/members`, { userId: ada.id, role: 'user' })
  await eventually(() => scim.named(ada.email).active)
  await ask('delete', `users/${ada.id}`)
  expect(await untilReported(ada, app, 'removed')).toMatchObject({
    cause: { reason: 'deleted', action: 'user.deleted' },
  })
  expect([...scim.users.values()].map(({ active }) => active)).toEqual([false])
  expect([scim.named(outsider.email), scim.requests.filter((request) => request.startsWith('DELETE'))]).toEqual([
    undefined,
    [],
  ])
})

test('an app that is only provisioned, and is open to everyone, gets nobody of another site', async () => {
  const site = await holdfast.addSite()
  const scim = await closing(ScriptedScim.start())
  await lastPass(await provision({ access: [] }, scim, {}, { site: site.id, preset: 'service', redirectUris: [] }))
  await holdfast.addUser()
  const local = await holdfast.addUser({ site: site.id })
  await eventually(() => scim.named(local.email))
  expect(scim.users.size).toBe(1)
})

describe('an account that the app has already', () => {
  test('is adopted, unless the address is unproven or the account was another user’s', async () => {
    const { staff, scim, app, ada } = await provisioned()
    const [known, claimed] = [unique('kim'), unique('bea')].map((name) =>
      scim.add({ userName: `${name}@EXAMPLE.test`, nickName: 'own' }),
    )
    const kim = await staff.add('user', { email: known.userName.toLowerCase() })
    await eventually(() => scim.named(kim.email).externalId === kim.id)
    expect(scim.named(kim.email)).toMatchObject({ id: known.id, nickName: 'own' })

    const stranger = await holdfast.addUser({ email: claimed.userName.toLowerCase() })
    await holdfast.sql('UPDATE user_account SET email_unproven = true WHERE id = $1', stranger.id)
    await ask('post', `organizations/${staff.id}/members`, { userId: stranger.id, role: 'admin' })
    expect(await failureOf(stranger, app)).toMatch(/nobody has proven/)
    await edit(stranger, { disabled: true })
    await untilReported(stranger, app, 'removed')
    expect(scim.named(stranger.email)).toEqual(claimed)

    await ask('delete', `users/${ada.id}`)
    await untilReported(ada, app, 'removed')
    const heir = await staff.add('user', { email: ada.email })
    expect(await failureOf(heir, app)).toMatch(/belongs to another Holdfast user.*Rename or delete it/)
    expect(scim.named(ada.email)).toMatchObject({ externalId: ada.id, active: false })
    expect(scim.users.size).toBe(3)
  })

  test('is not taken for someone’s just because the server ignores the filter', async () => {
    const { staff, scim } = await provisioned(0)
    const owner = scim.add({ userName: 'owner' })
    scim.intercept = ({ path, query }) =>
      path === '/Users' && query.filter ? [200, { totalResults: 1, Resources: [owner] }] : undefined
    const ada = await staff.add()
    await eventually(() => scim.named(ada.email))
    expect(scim.named('owner')).toEqual(owner)
  })
})

describe('delivery', () => {
  test('makes no duplicate when an answer is lost, though the name changes before the retry', async () => {
    const { staff, scim, app } = await provisioned(0, {}, { attributes: { userName: { from: 'name' } } })
    scim.intercept = ({ method }, proceed) => (method === 'POST' ? proceed() && [502] : undefined)
    const ada = await staff.add('user', { name: 'before' })
    await failureOf(ada, app)
    await edit(ada, { name: 'after' })
    scim.intercept = undefined
    await eventually(() => scim.groupsOf('after').length > 0)
    expect([scim.users.size, scim.groups.size]).toEqual([1, 1])
  })

  test('sends one person’s changes one at a time, ends on the last, and holds up no other app or person', async () => {
    const {
      staff,
      scim: slow,
      people: [ada, bob],
    } = await provisioned(2)
    const quick = await closing(ScriptedScim.start())
    await lastPass(await provision(staff, quick))
    let release
    const released = new Promise((resolve) => (release = resolve))
    const aboutAda = `/Users/${slow.named(ada.email).id}`
    slow.intercept = async ({ method, path }) => void (method === 'PATCH' && path === aboutAda && (await released))
    await edit(ada, { name: 'Slow' })
    await eventually(() => slow.requests.includes(`PATCH ${aboutAda}`))
    const before = slow.requests.length

    await edit(ada, { disabled: true })
    await edit(bob, { disabled: true })
    await eventually(() => !quick.named(ada.email).active && !slow.named(bob.email).active)
    expect(slow.requests.slice(before).filter((request) => request.endsWith(aboutAda))).toEqual([])
    release()
    await eventually(() => !slow.named(ada.email).active)
    expect(slow.named(ada.email).displayName).toBe('Slow')
  })

  test('sends a change that was undone while it was under way', async () => {
    const { scim, ada, app } = await provisioned()
    scim.intercept = async ({ body }) => {
      if (JSON.stringify(body).includes('Briefly')) {
        await edit(ada, { name: ada.name })
        await reportOn(ada, app)
      }
    }
    await edit(ada, { name: 'Briefly' })
    await eventually(() => scim.writes.filter((write) => write.startsWith('PATCH /Users')).length === 2)
    await eventually(() => scim.named(ada.email).displayName === ada.name)
  })

  test('asks nothing, about anyone, until Retry-After is over', async () => {
    const {
      scim,
      app,
      people: [ada, bob],
    } = await provisioned(2)
    const times: number[] = []
    scim.intercept = () => (times.push(Date.now()) === 1 ? [429, '', { 'retry-after': '2' }] : undefined)
    await edit(ada, { disabled: true })
    await eventually(async () => Date.parse((await reportOn(ada, app)).deliveries[0].nextAttemptAt) > times[0]! + 1000)
    await edit(bob, { disabled: true })
    expect((await reportOn(ada, app)).status).toBe('pending')
    await untilReported(ada, app, 'removed')
    await untilReported(bob, app, 'removed')
    expect(times[1]! - times[0]!).toBeGreaterThanOrEqual(2000)
  })

  test('survives a kill -9 between the app’s creating someone and its answer', async () => {
    const { staff, scim, app, ada } = await provisioned()
    let killed
    scim.intercept = async ({ method, path }, proceed) => {
      if (method === 'POST' && path === '/Users' && !killed) {
        const answer = proceed()
        await edit(ada, { disabled: true })
        killed = holdfast.child.process.kill('SIGKILL')
        await once(holdfast.child.process, 'exit')
        return answer
      }
    }
    const bob = await staff.add()
    await eventually(() => !holdfast.child.running)
    await holdfast.run()
    await untilReported(ada, app, 'removed')
    await eventually(() => scim.groupsOf(bob.email).length > 0)
    expect([...scim.users.values()].map(({ active }) => active)).toEqual([false, true])
  })

  test('uses PUT where there is no PATCH, and does not believe a deactivation that has no effect', async () => {
    const {
      scim,
      app,
      people: [ada, bob],
    } = await provisioned(2, {}, { groups: false })
    scim.intercept = ({ method }) => (method === 'PATCH' ? [501] : undefined)
    await edit(ada, { disabled: true })
    await untilReported(ada, app, 'removed')
    expect(scim.named(ada.email)).toMatchObject({ active: false, externalId: ada.id })

    scim.intercept = ({ method }) => (method === 'PATCH' ? [204] : undefined)
    await edit(bob, { disabled: true })
    expect((await untilReported(bob, app, 'failed')).detail).toMatch(/does not show the user as inactive/)
  })
})

describe('a full pass', () => {
  test('finds drift, writes nothing in a dry run or the second time, and leaves the app’s own users alone', async () => {
    // This server keeps no displayName, which is no drift.
    const intercept = ({ body }) => void delete body?.displayName
    const { scim, app, people } = await provisioned(5, {
      intercept: (request) => (request.path === '/Users' ? intercept(request) : undefined),
    })
    const [renamed, deleted, ungrouped, revived] = people.map(({ email }) => scim.named(email))
    await edit(people[3], { disabled: true })
    await untilReported(people[3], app, 'removed')
    const earlierLeaver = await holdfast.addUser()
    await edit(earlierLeaver, { disabled: true })
    const [group] = scim.groups.values()
    const own = scim.add({ userName: 'root' })
    scim.add({ userName: earlierLeaver.email })
    group.members.add(own.id).delete(ungrouped.id)
    renamed.emails = [{ value: 'other@example.test' }]
    scim.delete(deleted)
    scim.named(revived.userName).active = true

    const written = scim.writes.length
    const counts = { created: 1, updated: 2, deactivated: 2, unchanged: 1 }
    expect(await pass(app, { dryRun: true })).toMatchObject({
      status: 'done',
      read: 6,
      foreign: 1,
      toApply: 5,
      applied: 0,
      counts,
    })
    expect(scim.writes).toHaveLength(written)
    expect(await pass(app)).toMatchObject({ status: 'done', applied: 5, failed: 0, counts })
    expect(people.map(({ email }) => [scim.named(email).active, scim.groupsOf(email).length]).join(' ')).toBe(
      'true,1 true,1 true,1 false,0 true,1',
    )
    expect([scim.named('root'), scim.groupsOf('root').length, scim.named(earlierLeaver.email).active]).toEqual([
      own,
      1,
      false,
    ])

    const mended = scim.writes.length
    expect(await pass(app)).toMatchObject({ status: 'done', toApply: 0 })
    expect(scim.writes).toHaveLength(mended)
  })

  test('stops for an admin at a mass removal, while a single leaver still goes', async () => {
    const {
      staff,
      scim,
      app,
      people: [ada, bob],
    } = await provisioned(8)
    const countActive = () => [...scim.users.values()].filter(({ active }) => active).length
    await ask('patch', `apps/${app.id}`, { access: [{ organization: staff.id, roles: ['admin'] }] })
    const held = await lastPass(app)
    expect(held).toMatchObject({ status: 'held', message: expect.stringMatching(/^8 of 8 users would be deactivated/) })
    expect(await reportOn(ada, app)).toMatchObject({
      status: 'pending',
      cause: { reason: 'rule', action: 'app.updated' },
    })
    await eventually(async () => (await ask('get', 'stuck-removals')).items[0].count === 8)
    expect((await ask('get', 'stuck-removals')).items).toMatchObject([{ appId: app.id, isHeld: true }])
    expect(countActive()).toBe(8)

    await edit(ada, { name: 'Renamed' })
    await edit(bob, { disabled: true })
    await untilReported(bob, app, 'removed')
    expect(countActive()).toBe(7)

    const again = await pass(app)
    expect([again.status, countActive()]).toEqual(['held', 7])
    expect((await holdfast.admin.post(`/api/apps/${app.id}/provisioning/sync`, { confirm: held.id })).status).toBe(400)
    expect(await pass(app, { confirm: again.id })).toMatchObject({ status: 'done', applied: 7 })
    expect([countActive(), (await reportOn(ada, app)).status]).toEqual([0, 'removed'])
    expect(
      (await holdfast.audit({ appId: app.id, action: 'provisioning.*' })).map(({ action }) => action.slice(13)),
    ).toEqual(['finished', 'confirmed', 'held', 'held', 'finished'])
  })

  test('only looks while provisioning is paused, and fails on a list that stops short', async () => {
    const staff = await team()
    const scim = await closing(ScriptedScim.start())
    const ada = await staff.add()
    const app = await provision(staff, scim, { paused: true })
    expect(await pass(app, { dryRun: true })).toMatchObject({ examples: [{ outcome: 'created', person: ada.email }] })
    expect(outcomeOf(await holdfast.admin.post(`/api/apps/${app.id}/provisioning/sync`))).toBe('409 syncUnavailable')
    expect(scim.writes).toEqual([])

    scim.intercept = () => [200, { totalResults: 9, Resources: [{ id: 'same' }] }]
    expect(await pass(app, { dryRun: true })).toMatchObject({
      status: 'failed',
      message: expect.stringMatching(/paging/),
    })
    scim.intercept = undefined
    await ask('patch', `apps/${app.id}`, { provisioning: { paused: false } })
    await eventually(() => scim.named(ada.email))
  })
})

test('a leaver stays pending until the app has been read, after a pause and at a new URL', async () => {
  const { staff, scim, app, ada } = await provisioned(1, {}, { passSeconds: 0 })
  await ask('patch', `apps/${app.id}`, { provisioning: { paused: true } })
  const [bob, cy] = await Promise.all([staff.add(), staff.add()])
  scim.add({ userName: bob.email })
  const statuses = () => Promise.all([ada, bob, cy].map(async (user) => (await reportOn(user, app)).status))
  for (const leaver of [ada, bob, cy]) {
    await edit(leaver, { disabled: true })
  }
  expect(await statuses()).toEqual(['pending', 'pending', 'pending'])

  let release
  const released = new Promise((resolve) => (release = resolve))
  scim.intercept = async () => void (await released)
  await ask('patch', `apps/${app.id}`, { provisioning: { url: `${scim.provisioning.url}/`, paused: false } })
  expect(await statuses()).toEqual(['pending', 'pending', 'pending'])
  release()
  await lastPass(app)
  expect(await statuses()).toEqual(['removed', 'removed', 'removed'])
  expect([...scim.users.values()].map(({ active }) => active)).toEqual([false, false])
})

test('the connection test names the fix, and writes nothing', async () => {
  const { scim, app } = await provisioned(0)
  const firstFault = async (provisioning = {}) => {
    const { steps } = await ask('post', `apps/${app.id}/provisioning/test`, { provisioning })
    const step = steps.find(({ status }) => status === 'failed' || status === 'warning')
    return step && `${step.name}: ${step.detail} ${step.fix}`
  }
  expect(await firstFault()).toBeUndefined()
  expect(await firstFault({ token: 'stale-token' })).toMatch(
    /^users: It answered 401 .*Bearer …. Make a token.*provisioning.token/,
  )
  expect(await firstFault({ url: `${scim.url}/api` })).toMatch(/^users: It answered 404 .*base URL/)
  scim.intercept = () => [200, '<h1>Sign in</h1>']
  expect(await firstFault()).toMatch(/^users: .*text\/html.* is not SCIM/)
  scim.intercept = ({ query }) => query.filter && [200, { totalResults: 1, Resources: [{ id: 1 }] }]
  expect(await firstFault()).toMatch(/^filter: It ignores/)
  scim.intercept = ({ path }) => (path === '/Groups' ? [404] : undefined)
  expect(await firstFault()).toMatch(/^groups: .*provisioning.groups/)
  await scim.pause()
  expect(await firstFault()).toMatch(/^connection: Nothing listens.*provisioning.url/)
  expect(scim.writes).toEqual([])
})

test('the token is sealed, is shown nowhere, and goes to no other server', async () => {
  const { scim, app, staff } = await provisioned()
  const other = await closing(ScriptedScim.start())
  const elsewhere = { provisioning: { url: other.provisioning.url } }
  for (const answer of [
    await holdfast.admin.patch(`/api/apps/${app.id}`, elsewhere),
    await holdfast.admin.post(`/api/apps/${app.id}/provisioning/test`, elsewhere),
  ]) {
    expect(answer.body.errors).toEqual([{ path: 'provisioning.token', message: expect.stringMatching(/given again/) }])
  }
  expect(other.requests).toEqual([])
  const inClear = await holdfast.admin.patch(`/api/apps/${app.id}`, {
    provisioning: { url: 'http://wiki.example.test/scim' },
  })
  expect(inClear.body.errors).toMatchObject([
    { path: 'provisioning.url', message: expect.stringMatching(/not encrypted/) },
  ])

  const constant = await holdfast.admin.patch(`/api/apps/${app.id}`, {
    provisioning: { attributes: { userName: { value: 'all' } } },
  })
  expect(constant.body.errors).toMatchObject([{ path: 'provisioning.attributes.userName' }])

  const exported = (await holdfast.command(['export', '--json'])).json
  const file = join(holdfast.dir, 'apps.json')
  const [inFile] = exported.apps
  writeFileSync(
    file,
    JSON.stringify({ apps: [{ ...inFile, provisioning: { ...elsewhere.provisioning, token: { env: 'SCIM' } } }] }),
  )
  const applied = await holdfast.command(['apply', '-f', file], { SCIM: other.token })
  expect(applied.output).toMatch(/scimToken: \(a secret\)/)
  await eventually(() => other.users.size === 1 && other.groups.size === 1, `${staff.id} at the new server`)

  const shown = [app, await ask('get', 'apps'), exported, applied.output, await holdfast.dump(), holdfast.child.output]
  expect([scim.token, other.token].filter((token) => JSON.stringify(shown).includes(token))).toEqual([])
})
