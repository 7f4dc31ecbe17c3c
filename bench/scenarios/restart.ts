import { once } from 'node:events'
import { join } from 'node:path'
import { Holdfast, MAIN, ROOT } from '../../test/harness/holdfast.js'
import { result, type Options, type Result } from '../results.js'
import { SETTINGS, type Stage } from '../stage.js'

export async function timeToReady(service: Holdfast): Promise<number> {
  const began = performance.now()
  const child = service.spawn()
  while (!child.output.includes('is ready')) {
    await Promise.race([
      once(child.process.stdout, 'data'),
      child.exited.then(() => Promise.reject(new Error(child.output))),
    ])
  }
  const took = performance.now() - began
  await child.stop()
  return took
}

export async function restart(stage: Stage, { rounds }: Options): Promise<Result[]> {
  const programs = {
    'restart to ready': [MAIN, 'serve'],
    'empty Nest and database': [join(ROOT, 'bench/peers/empty-nest.js')],
  }
  const series = await Promise.all(
    Object.entries(programs).map(async ([name, args]) => {
      const service = stage.keep(await new Holdfast(args).configure(SETTINGS))
      await timeToReady(service)
      return { service, name, unit: ' ms', values: [] as number[] }
    }),
  )
  for (let round = 0; round < rounds; round++) {
    for (const { service, values } of series) {
      values.push(await timeToReady(service))
    }
  }
  const [ours, theirs] = series.map(({ service: _service, ...rest }) => rest)
  return [result(ours!, theirs, { atMost: 2 })]
}
