import { expect, test } from '@jest/globals'
import { setTimeout as sleep } from 'node:timers/promises'
import { Holdfast, outcomeOf, rolesOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'
import { eventually } from '../peers/processes.js'

const holdfast = during(() => Holdfast.shared())
const standIns = scripted(holdfast)

const quick = (more = {}) =>
  standIns.oidc({ inIdToken: { groups: ['Leads'] } }, {}, { backgroundRecheckSeconds: 1, ...more })
const sessionsOf = async ({ id }) =>
  (await holdfast.admin.get(`/api/sessions?providerId=${id}&includeEnded=true`)).body.items
const refreshes = (upstream) => upstream.seen('token').filter(({ form }) => form.grant_type === 'refresh_token')

test('a quiet session follows its provider, is never extended, and ends when it is revoked', async () => {
  const upstream = await quick()
  const visitor = await upstream.signedIn()
  const before = await sessionsOf(upstream)
  upstream.inIdToken = { groups: ['Staff'] }
  await eventually(async () => rolesOf((await visitor.me()).body)[0] === 'user')
  expect(await sessionsOf(upstream)).toEqual(before)
  upstream.on('token', () => [400, { error: 'invalid_grant' }])
  await eventually(async () => outcomeOf(await visitor.me()) === '401 refreshRefused')
})

test('an outage ends nothing, even without a grace, and gets no keepalive through', async () => {
  const upstream = await quick({ outageGraceSeconds: 0 })
  const visitor = await upstream.signedIn()
  upstream.on('token', () => sleep(500).then(() => [503, {}]))
  await eventually(() => refreshes(upstream).length >= 2)
  expect(await sessionsOf(upstream)).toMatchObject([{ endedAt: null, unreachableSince: null }])
  // It comes while the background has the lease.
  expect(outcomeOf(await visitor.keepalive())).toBe('401 refreshRefused')
})

test('a backlog is worked off within the rate, and unbound accounts and a provider that has it off are left alone', async () => {
  const busy = await quick({ backgroundRecheckSeconds: 0 })
  const off = await quick({ backgroundRecheckSeconds: 0 })
  const unbound = await quick({ coreIdProvider: false })
  for (const upstream of [off, unbound, ...Array(9).fill(busy)]) {
    await upstream.signedIn()
  }
  const times: number[] = []
  busy.on('token', (_request, usual) => (times.push(Date.now()), usual()))
  await holdfast.changeProvider(busy.id, { backgroundRecheckSeconds: 1, backgroundRecheckRate: 3 })
  await eventually(() => times.length >= 9)
  expect([times[8]! - times[0]! > 2000, refreshes(off), refreshes(unbound)]).toEqual([true, [], []])
})
