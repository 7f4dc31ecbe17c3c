import { describe, expect, test } from '@jest/globals'
import fc from 'fast-check'
import { Holdfast } from '../harness/holdfast.js'
import { during } from '../harness/suites.js'
import { unique } from '../peers/people.js'
import { SERVICE_OPERATIONS, ServiceLife } from './service-life.js'
import { Violation } from './violation.js'

const { SEED = '1', RUNS = '8' } = process.env
const STEPS = 16

const step = fc.tuple(fc.constantFrom(...Object.keys(SERVICE_OPERATIONS)), fc.nat(999))
const plans = fc.noBias(fc.array(step, { minLength: STEPS, maxLength: STEPS }))

/** Gives the first rule that is broken, with the steps that led to it. */
async function live(world, steps) {
  const life = new ServiceLife(world)
  const done: string[] = []
  try {
    await life.create()
    await life.inspect()
    for (const [name, choice] of steps) {
      done.push(name)
      await SERVICE_OPERATIONS[name](life, (list) => list[choice % list.length])
      await life.inspect()
    }
    return []
  } catch (error: any) {
    return [`${error instanceof Violation ? error.message : error.stack} | ${done.join(' > ')}`]
  }
}

describe('in any order of changes to an app', () => {
  const holdfast = during(() => Holdfast.shared())

  describe('on another instance', () => {
    const second = during(() => holdfast.sibling())

    test(
      'no program keeps or gains a token against the rules, and the right one gets it',
      async () => {
        const api = await holdfast.create('apps', { id: unique('api'), name: 'API', preset: 'service' })
        const world = { holdfast, second, api, seen: new Set() }
        const findings: string[] = []
        // One after the other: a change to any app makes an instance forget all that it could repeat.
        for (const plan of fc.sample(plans, { seed: Number(SEED), numRuns: Number(RUNS) })) {
          findings.push(...(await live(world, plan)))
        }
        expect(findings).toEqual([])

        const bothWays = ['the newest secret', 'an older secret', 'a token']
        expect(world.seen).toEqual(new Set(bothWays.flatMap((what) => [`${what} allowed`, `${what} refused`])))
      },
      60_000 + Number(RUNS) * 10_000,
    )
  })
})
