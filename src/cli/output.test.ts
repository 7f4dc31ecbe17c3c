import { afterEach, expect, jest, test } from '@jest/globals'
import { progress } from './output.js'

afterEach(() => {
  jest.useRealTimers()
  jest.restoreAllMocks()
})

test('progress goes to standard error once work has taken a second, and then at most once a second', () => {
  jest.useFakeTimers()
  const printed = jest.spyOn(console, 'error').mockImplementation(() => undefined)
  const tell = progress()
  for (let elapsed = 0; elapsed <= 2500; elapsed += 500) {
    tell(`after ${elapsed} ms`)
    jest.advanceTimersByTime(500)
  }
  expect(printed.mock.calls).toEqual([['after 1000 ms'], ['after 2000 ms']])
})
