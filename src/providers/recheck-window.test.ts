import { expect, test } from '@jest/globals'
import { setImmediate as turn } from 'node:timers/promises'
import { RecheckWindow } from './recheck-window.js'

function crowd(window, count) {
  const asked: any[] = []
  const answers = Array.from({ length: count }, () =>
    window.through(() => new Promise((resolve) => asked.push(resolve))),
  )
  const answerAll = (status) => (asked.splice(0).forEach((resolve) => resolve({ status })), turn())
  return { asked, answers, answerAll }
}

test('a provider has 32 rechecks at a time, two while it is down, and more step by step when it returns', async () => {
  const { asked, answers, answerAll } = crowd(new RecheckWindow(), 96)
  const widths = [asked.length]
  for (const status of ['unreachable', ...Array(5).fill('active')]) {
    widths.push(await answerAll(status).then(() => asked.length))
  }
  expect(widths).toEqual([32, 2, 4, 8, 16, 32, 2])
  await answerAll('revoked')
  expect((await Promise.all(answers)).at(-1)).toEqual({ status: 'revoked' })
})

test('those who wait for one that hangs are told that it is unreachable, and do not ask it', async () => {
  const { asked, answers } = crowd(new RecheckWindow(10), 33)
  expect([(await answers[32]).status, asked.length]).toEqual(['unreachable', 32])
})
