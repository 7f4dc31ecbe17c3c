import { expect, test } from '@jest/globals'
import { setTimeout as sleep } from 'node:timers/promises'
import { PromiseStorage } from './promise-storage.js'

const { run, getStore } = new PromiseStorage<number>()

test('each of many runs keeps its own value, whatever it waits for and whoever ends the wait', async () => {
  let release
  const shared = new Promise((resolve) => (release = resolve))
  const waits = [
    () => undefined,
    (n) => sleep(n % 7),
    () => shared,
    () => ({ then: (resolve) => setImmediate(resolve) }),
    () => Promise.reject(new Error()).catch(() => undefined),
    (n) => run(-1, () => sleep(n % 3)),
    (n) => Promise.all([shared, sleep(n % 5)]),
    async () => {
      for await (const pause of [sleep(1), sleep(2)]) {
        void pause
      }
    },
  ]
  const seenBy = async (n) => {
    const seen = [getStore()]
    for (let step = 0; step < waits.length; step++) {
      await waits[(n + step) % waits.length](n)
      seen.push(getStore(), await shared.then(getStore))
    }
    return [...new Set(seen)]
  }

  const numbers = [...Array(40).keys()]
  const running = numbers.map((n) => run(n, () => seenBy(n)))
  await run(-2, () => sleep(3).then(release))
  expect(await Promise.all(running)).toEqual(numbers.map((n) => [n]))
})

test('a value reaches nothing outside its run', async () => {
  const throwing = () => {
    throw new Error('thrown')
  }
  expect(() => run(1, throwing)).toThrow('thrown')
  expect(getStore()).toBeUndefined()

  const inTimer = await run(2, async () => {
    await sleep(1)
    return new Promise((resolve) => setTimeout(() => resolve(getStore())))
  })
  expect([inTimer, getStore()]).toEqual([undefined, undefined])
})
