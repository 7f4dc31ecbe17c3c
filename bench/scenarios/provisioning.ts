import { setTimeout as sleep } from 'node:timers/promises'
import type { Holdfast } from '../../test/harness/holdfast.js'
import { eventually } from '../../test/peers/processes.js'
import { ScriptedScim } from '../../test/stand-ins/scim-server.js'
import { result, type Result, type Series } from '../results.js'
import { residentMegabytes, seed, type Stage } from '../stage.js'

const SIZES = [1000, 10_000]
const LEAVERS = 20

const APP = {
  id: 'wiki',
  name: 'Wiki',
  redirectUris: ['https://wiki.example.test/cb'],
  access: [{ organization: 'acme' }],
}
const PASSES = '/api/apps/wiki/provisioning/sync'

/** From the request that disables someone to their deactivation at the app. */
async function secondsToRemove(
  holdfast: Holdfast,
  scim: ScriptedScim,
  user: { externalId: string; id: string },
): Promise<number> {
  const began = performance.now()
  await holdfast.admin.patch(`/api/users/${user.externalId}`, { disabled: true })
  await eventually(() => scim.users.get(user.id).active === false)
  return (performance.now() - began) / 1000
}

async function measure(stage: Stage, count: number): Promise<Series[]> {
  const holdfast = await stage.holdfast()
  const scim: ScriptedScim = stage.keep(await ScriptedScim.start())
  await seed(holdfast, count)
  const size = count.toLocaleString('en')
  const resident: number[] = []
  const timedPass = async (what: string, outcome: string, readsApp: boolean): Promise<Series> => {
    let pass
    do {
      await sleep(500)
      resident.push(residentMegabytes(holdfast))
      pass = (await holdfast.admin.get(PASSES)).body.items.find(
        (item: { readsApp: boolean }) => item.readsApp === readsApp,
      )
    } while (!pass.finishedAt)
    if (pass.status !== 'done' || pass.counts[outcome] !== count || pass.failed > 0) {
      throw new Error(JSON.stringify(pass))
    }
    return {
      name: `${what}, ${size}`,
      unit: ' s',
      values: [(Date.parse(pass.finishedAt) - Date.parse(pass.createdAt)) / 1000],
    }
  }

  await holdfast.create('apps', { ...APP, provisioning: scim.provisioning })
  const first = await timedPass('first provisioning', 'created', false)
  const written = scim.writes.length
  await timedPass('the pass that follows it', 'unchanged', true)
  await holdfast.admin.post(PASSES, { waitSeconds: 0 })
  const second = await timedPass('full pass, no write', 'unchanged', true)
  const [group] = scim.groups.values()
  if (scim.writes.length !== written || scim.users.size !== count || group.members.size !== count) {
    throw new Error('The app does not have each person once, or the second pass wrote something.')
  }

  // All are renamed at once, so each leaver has to overtake a backlog.
  await holdfast.sql("UPDATE user_account SET name = name || ' Jr'")
  const removals: number[] = []
  for (const user of [...scim.users.values()].slice(-LEAVERS)) {
    removals.push(await secondsToRemove(holdfast, scim, user))
    resident.push(residentMegabytes(holdfast))
  }
  await holdfast.child.stop()
  return [
    first,
    second,
    { name: `memory of provisioning, ${size}`, unit: ' MB', values: [Math.max(...resident)] },
    { name: `slowest of ${LEAVERS} removals, ${size}`, unit: ' s', values: [Math.max(...removals)] },
  ]
}

export async function provisioning(stage: Stage): Promise<Result[]> {
  const series: Series[][] = []
  for (const count of SIZES) {
    series.push(await measure(stage, count))
  }
  const [small, [first, second, memory, removal]] = series as [Series[], [Series, Series, Series, Series]]
  return [
    result(first, small[0], { atMost: 12 }),
    result(second, small[1], { atMost: 12 }),
    result(memory, small[2], { atMost: 1.5 }),
    result(removal, undefined, { atMost: 5 }),
  ]
}
