import { setTimeout as sleep } from 'node:timers/promises'
import { outcomeOf } from './holdfast.js'

/** Runs `work` while each request is made over and over. Gives its result, and the outcomes that there were. */
export async function amid(requests, work) {
  const outcomes = new Set()
  let isDone = false
  const loops = requests.map(async (request) => {
    for (; !isDone; await sleep(100)) {
      outcomes.add(await request().then(outcomeOf, String))
    }
  })
  const result = await work().finally(() => (isDone = true))
  await Promise.all(loops)
  return [result, [...outcomes].sort()]
}
