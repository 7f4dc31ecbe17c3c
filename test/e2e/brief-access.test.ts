import { expect, test } from '@jest/globals'
import { withApps } from '../harness/apps.js'
import { Holdfast } from '../harness/holdfast.js'
import { accessAdmin } from '../harness/provisioning.js'
import { SignalReceiver, WITH_SIGNALS } from '../harness/signals.js'
import { closingAfterEach, during } from '../harness/suites.js'
import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'

// Someone's access to an app changes between two looks of the follower, or in the middle of one.

const holdfast = during(() => Holdfast.shared())
const { newApp } = withApps(holdfast)
const { ask, reportOn } = accessAdmin(holdfast)
const closing = closingAfterEach()

const setDisabled = ({ id }, disabled) => ask('patch', `users/${id}`, { disabled })

/** Runs `steps` while a transaction holds the locks of a statement, and then takes that back. */
async function holding(statement, values, steps) {
  const tx = await closing(holdfast.transaction())
  await tx.query(statement, values)
  await steps()
  await tx.query('ROLLBACK')
}

const unfollowed = (steps) =>
  holding('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', ['access follower'], steps)

/** Someone waits for a lock on a row of this table. */
const waitingFor = (table) =>
  eventually(async () => {
    const waiting = `SELECT FROM pg_locks JOIN pg_stat_activity USING (pid)
      WHERE wait_event = 'transactionid' AND datname = current_database() AND relation = '${table}'::regclass`
    return (await holdfast.sql(waiting)).length
  })

/** `late` commits when the follower has picked the changes of `early`, and has yet to read the person. */
async function overtaking({ id }, early, late) {
  const tx = await closing(holdfast.transaction())
  await unfollowed(async () => {
    await early()
    await tx.query('SELECT FROM person_change WHERE user_id = $1 FOR UPDATE', [id])
  })
  await waitingFor('person_change')
  await late()
  await tx.query('ROLLBACK')
}

async function setUp(settings = {}) {
  const party = await newApp({ ...WITH_SIGNALS, backchannelLogoutUri: null, ...settings })
  const receiver = await closing(SignalReceiver.start(holdfast, party.app))
  const ada = await holdfast.addUser()
  return {
    party,
    ada,
    enter: async () => party.enter(await holdfast.signedIn('local', ada)),
    /** What the app has heard of her account, once nothing more is owed. */
    async heard() {
      await reportOn(ada, party.app)
      await eventually(async () => (await ask('get', `apps/${party.app.id}/signal-streams`)).items[0].waiting === 0)
      return receiver.events.map(({ name }) => name).filter((name) => name.startsWith('account-'))
    },
    losses: () => holdfast.audit({ appId: party.app.id, action: 'app.access-lost' }),
  }
}

test('an app that she enters between two bans hears of the second, and the report dates from that', async () => {
  const { party, ada, enter, heard, losses } = await setUp()
  await setDisabled(ada, true)
  const first = await reportOn(ada, party.app)
  await unfollowed(async () => {
    await setDisabled(ada, false)
    await enter()
    await setDisabled(ada, true)
  })

  expect(await heard()).toEqual(['account-disabled'])
  expect(await losses()).toHaveLength(1)
  const second = await reportOn(ada, party.app)
  expect(Date.parse(second.since)).toBeGreaterThan(Date.parse(first.since))
  expect(second.cause.auditId).not.toBe(first.cause.auditId)

  await ask('patch', `users/${ada.id}`, { name: 'Renamed' })
  expect(await heard()).toEqual(['account-disabled'])
})

test('an app that she does not enter meanwhile hears nothing new', async () => {
  const { ada, enter, heard, losses } = await setUp()
  const other = await newApp()
  await enter()
  await setDisabled(ada, true)
  expect(await heard()).toEqual(['account-disabled'])
  await unfollowed(async () => {
    await setDisabled(ada, false)
    await other.enter(await holdfast.signedIn('local', ada))
    await setDisabled(ada, true)
  })

  expect(await heard()).toEqual(['account-disabled'])
  expect(await losses()).toHaveLength(1)
})

test('an app hears that her account is enabled, though she has lost her role by then', async () => {
  const { ada, enter, heard, losses } = await setUp({ access: [{ organization: 'acme' }] })
  await ask('post', 'organizations/acme/members', { userId: ada.id, role: 'user' })
  await enter()
  await setDisabled(ada, true)
  expect(await heard()).toEqual(['account-disabled'])
  await unfollowed(async () => {
    await setDisabled(ada, false)
    await enter()
    await ask('delete', `organizations/acme/members/${ada.id}`)
  })

  expect(await heard()).toEqual(['account-disabled', 'account-enabled'])
  expect((await losses()).map(({ details }) => details.reason).sort()).toEqual(['disabled', 'rule'])
})

test('an app hears of a ban that overtakes her first entry, and the report keeps its cause', async () => {
  const { party, ada, heard } = await setUp()
  const visitor = await holdfast.signedIn('local', ada)
  const rivalEntry =
    'INSERT INTO app_session (app_id, session_id, user_id) SELECT $1, id, user_id FROM auth_session WHERE user_id = $2'
  let entering, before
  await holding(rivalEntry, [party.app.id, ada.id], async () => {
    entering = party.authorize(visitor)
    await waitingFor('app_session')
    await setDisabled(ada, true)
    before = await reportOn(ada, party.app)
  })
  await expect(party.redeem(await entering)).rejects.toThrow()

  expect(await heard()).toEqual(['account-disabled'])
  expect(before.cause.auditId).toEqual(expect.any(String))
  expect((await reportOn(ada, party.app)).cause).toEqual(before.cause)
})

test('a ban that overtakes the follower is named as the cause', async () => {
  const { party, ada, enter, heard, losses } = await setUp()
  await overtaking(ada, enter, () => setDisabled(ada, true))

  expect(await heard()).toEqual(['account-disabled'])
  const [ban] = await holdfast.audit({ userId: ada.id, action: 'user.updated' })
  expect((await losses()).map(({ details }) => details.origin)).toMatchObject([{ auditId: ban.id }])
  expect((await reportOn(ada, party.app)).cause).toMatchObject({ auditId: ban.id })
})

test('a removal that overtakes the follower is not put down to the harmless change before it', async () => {
  const { party, ada, enter } = await setUp({ access: [{ organization: 'acme' }] })
  await ask('post', 'organizations/acme/members', { userId: ada.id, role: 'user' })
  await enter()
  const membership = `organizations/acme/members/${ada.id}`
  await overtaking(
    ada,
    () => ask('patch', membership, { role: 'admin' }),
    () => ask('delete', membership),
  )

  expect((await reportOn(ada, party.app)).cause).toMatchObject({ reason: 'rule', action: 'member.removed' })
})

test('a return that overtakes the follower dates from when it happened', async () => {
  const { party, ada, enter } = await setUp()
  await enter()
  await setDisabled(ada, true)
  await reportOn(ada, party.app)
  let before
  await overtaking(
    ada,
    () => ask('patch', `users/${ada.id}`, { name: 'Renamed' }),
    async () => {
      before = Date.now()
      await setDisabled(ada, false)
    },
  )

  expect(Date.parse((await reportOn(ada, party.app)).since)).toBeGreaterThanOrEqual(before)
})

const editApp = ({ party }, changes) => ask('patch', `apps/${party.app.id}`, changes)
const admit = (scene, ...roles) => editApp(scene, { access: [{ organization: scene.team, roles }] })
const giveRole = ({ ada, team }, role) => ask('patch', `organizations/${team}/members/${ada.id}`, { role })
const remove = ({ ada, team }) => ask('delete', `organizations/${team}/members/${ada.id}`)

async function joinAndLeaveAnother({ ada }) {
  await ask('post', 'organizations/acme/members', { userId: ada.id, role: 'user' })
  await remove({ ada, team: 'acme' })
}

test.each<any>([
  ['a removal', 'a wider rule', remove, (scene) => admit(scene, 'user', 'admin')],
  ['a removal', 'leaving another organization', remove, joinAndLeaveAnother],
  ['a narrower rule', 'a wider one', (scene) => admit(scene, 'admin'), (scene) => admit(scene, 'admin', 'editor')],
  ['a narrower rule', 'a new role', (scene) => admit(scene, 'admin'), (scene) => giveRole(scene, 'editor')],
  ['a new role', 'a removal', (scene) => giveRole(scene, 'editor'), remove],
  ['disabling the app', 'a new rule', (scene) => editApp(scene, { enabled: false }), (scene) => admit(scene, 'admin')],
])('%s stays the cause when %s follows at once', async (_first, _second, first, second) => {
  const team = unique('org')
  await holdfast.create('organizations', { id: team, name: 'Team', roles: ['admin', 'editor', 'user'] })
  const scene = { ...(await setUp({ access: [{ organization: team, roles: ['user'] }] })), team }
  await ask('post', `organizations/${team}/members`, { userId: scene.ada.id, role: 'user' })
  await scene.enter()
  let culprit
  await unfollowed(async () => {
    await first(scene)
    const edits = "SELECT max(id) AS id FROM auth_log WHERE action ~ '^(member\\.|app\\.updated)'"
    culprit = (await holdfast.sql(edits))[0].id
    await second(scene)
  })

  expect((await reportOn(scene.ada, scene.party.app)).cause).toMatchObject({ auditId: culprit })
})
