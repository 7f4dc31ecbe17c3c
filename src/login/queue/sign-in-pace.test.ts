import { expect, test } from '@jest/globals'
import { brakeAfter } from './sign-in-pace.js'

const before = { at: 5000, checks: 70, idle: 300, all: 9000 }

test.each<any[]>([
  ['301 checks a second on a full machine slow sign-ins', 0, 1000, 301, 0.24, 1],
  ['300 do not, and release them at once', 1, 1000, 300, 0, 0],
  ['many hardly do, while a quarter of the machine is idle', 0, 1000, 9000, 0.25, 1 / 16],
  ['time to spare eases the pace by half', 1, 250, 9000, 0.5, 0.5],
  ['a flood after a lull begins at the pace', 0, 1001, 9000, 0.5, 1],
])('%s', (_rule, brake, ms, checks, idleShare, expected) => {
  const now = { at: 5000 + ms, checks: 70 + checks, idle: 300 + idleShare * 2 * ms, all: 9000 + 2 * ms }
  expect(brakeAfter(brake, before, now)).toBe(expected)
})
