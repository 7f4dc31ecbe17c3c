import { afterEach, expect, jest, test } from '@jest/globals'
import { log } from '../environment/log.js'
import { keepRenewing } from './renewal.js'

afterEach(() => {
  jest.useRealTimers()
  jest.restoreAllMocks()
})

test('one renewal is under way at a time, a failure is logged and not the last, and a stop ends them', async () => {
  jest.useFakeTimers()
  const warn = jest.spyOn(log, 'warn').mockImplementation(() => undefined)
  const calls: any[] = []
  const stop = keepRenewing(
    () => new Promise((resolve, reject) => calls.push({ resolve, reject })),
    1000,
    'Not renewed',
  )
  const countLater = () => jest.advanceTimersByTimeAsync(20_000).then(() => calls.length)
  expect(await countLater()).toBe(1)
  calls[0].reject('gone')
  expect([await countLater(), warn.mock.calls]).toEqual([2, [[{ err: 'gone' }, 'Not renewed']]])
  calls[1].resolve()
  expect(await countLater()).toBe(3)
  calls[2].resolve()
  stop()
  expect(await countLater()).toBe(3)
})
