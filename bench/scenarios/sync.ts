import { setTimeout as sleep } from 'node:timers/promises'
import { branchOf, directory, EVERYONE_A_USER } from '../directory.js'
import { result, type Result, type Series } from '../results.js'
import { residentMegabytes, type Stage } from '../stage.js'

const SIZES = { a: 10_000, b: 100_000 }

/** Any insert, update or deletion changes it. */
const VERSIONS = ['user_account', 'membership', 'user_provider_mapping']
  .map((table) => `SELECT count(*), sum(xmin::text::bigint) FROM ${table}`)
  .join(' UNION ALL ')

export async function sync(stage: Stage): Promise<Result[]> {
  const ldap = await directory(stage, SIZES)
  const series = [] as Series[][]
  for (const [name, count] of Object.entries(SIZES)) {
    const holdfast = await stage.holdfast()
    const { id } = await holdfast.addCoreProvider({ ...ldap.settings({ baseDn: branchOf(name) }), ...EVERYONE_A_USER })
    const size = count.toLocaleString('en')
    const path = `/api/providers/${id}/sync`
    const resident = [0]
    const timed = async (what: string, outcome: string): Promise<Series> => {
      let run = (await holdfast.admin.post(path, { waitSeconds: 0 })).body
      for (; run.id && !run.finishedAt; await sleep(500)) {
        resident.push(residentMegabytes(holdfast))
        run = (await holdfast.admin.get(`${path}/${run.id}`)).body
      }
      if (run.status !== 'done' || run.counts[outcome] !== count) {
        throw new Error(JSON.stringify(run))
      }
      return {
        name: `${what}, ${size}`,
        unit: ' s',
        values: [(Date.parse(run.finishedAt) - Date.parse(run.createdAt)) / 1000],
      }
    }
    const first = await timed('first sync', 'created')
    const before = await holdfast.sql(VERSIONS)
    const second = await timed('second sync, no write', 'unchanged')
    if (JSON.stringify(before) !== JSON.stringify(await holdfast.sql(VERSIONS))) {
      throw new Error('The second sync wrote something.')
    }
    series.push([first, second, { name: `memory of a sync, ${size}`, unit: ' MB', values: [Math.max(...resident)] }])
    await holdfast.child.stop()
  }
  const [small, large] = series as [Series[], Series[]]
  return [
    result(large[0]!, large[1], { atMost: 2 }),
    ...large.map((ours, index) => result(ours, small[index], ours.unit === ' s' ? { atMost: 12 } : undefined)),
  ]
}
