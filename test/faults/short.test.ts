import { expect, test } from '@jest/globals'
import { describeWith } from '../harness/suites.js'
import { runFaults } from './faults.js'

describeWith('openldap')('the short form of npm run faults', () => {
  test('nothing that was acknowledged is lost, nobody is signed out, and every app hears of a leaver', async () => {
    const { findings, people, leavers, retries } = await runFaults({
      seed: 1,
      kills: 3,
      hangSeconds: 1.5,
      skews: [-120],
    })
    expect([findings, people > 0, leavers > 0, retries > 0]).toEqual([[], true, true, true])
  }, 240_000)
})
