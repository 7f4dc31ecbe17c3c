import { expect, test } from '@jest/globals'
import { setTimeout as sleep } from 'node:timers/promises'
import { Chores } from './chores.js'

test('a sweep goes on while its batches are full, and then waits for its next round', async () => {
  const chores = new Chores(true)
  const taken: number[] = []
  await new Promise<void>((done) => {
    let left = 2500
    const batch = async (limit) => {
      const count = Math.min(left, limit)
      left -= count
      taken.push(count)
      if (left === 0) {
        done()
      }
      return { count }
    }
    chores.sweep('rows', batch, 3600)
    chores.begin()
  })
  await sleep(100)
  await chores.beforeApplicationShutdown()
  expect(taken).toEqual([1000, 1000, 500])
})
