import { setTimeout as sleep } from 'node:timers/promises'
import { withConnections } from '../load.js'
import { median, result, type Options, type Result } from '../results.js'
import { LIVE, residentMegabytes, seed, type Stage } from '../stage.js'

/** As the browser library does it. */
const RENEW_SECONDS = 200
const CHECKS_PER_KEEPALIVE = 40
const CLIENTS = 10

export async function memory(stage: Stage, { soakMinutes }: Options): Promise<Result[]> {
  const holdfast = await stage.holdfast()
  const crowd = await (await seed(holdfast, LIVE)).renew()
  const samples = [] as number[]
  const began = Date.now()
  const check = crowd.check('me')
  const sampler = setInterval(() => samples.push(residentMegabytes(holdfast)), 2000)
  let next = 0
  await withConnections(crowd.url, CLIENTS, async (send) => {
    while (Date.now() < began + soakMinutes * 60_000) {
      const turn = next++
      await sleep(Math.max(0, began + (turn * RENEW_SECONDS * 1000) / LIVE - Date.now()))
      await crowd.keepalive(send, turn % LIVE)
      for (let count = 0; count < CHECKS_PER_KEEPALIVE; count++) {
        await check(send, (turn + count * 251) % LIVE)
      }
    }
  }).finally(() => clearInterval(sampler))
  const part = (name: string, from: number, to: number): Parameters<typeof result>[0] => ({
    name,
    unit: ' MB',
    values: [median(samples.slice(samples.length * from, samples.length * to))],
  })
  return [
    result({ name: `memory, peak of ${soakMinutes} min`, unit: ' MB', values: [Math.max(...samples)] }, undefined, {
      atMost: 250,
    }),
    result(part('memory, last quarter', 0.75, 1), part('second quarter', 0.25, 0.5), { atMost: 1.1 }),
  ]
}
