import { expect, test } from '@jest/globals'
import { describeWith } from '../harness/suites.js'
import { runFaults } from './faults.js'

describeWith('openldap')('the short form of npm run faults', () => {
  test('nothing that was acknowledged is lost, and nobody is signed out', async () => {
    const { findings, people, retries } = await runFaults({ seed: 1, kills: 3, hangSeconds: 1.5, skews: [-120] })
    expect([findings, people > 0, retries > 0]).toEqual([[], true, true])
  }, 240_000)
})
