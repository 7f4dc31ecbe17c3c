import { Inject, Injectable } from '@nestjs/common'
import { availableParallelism, cpus } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { SETTINGS, type Settings } from '../../environment/settings.js'

const LOOK_MS = 250
const LULL_MS = 1000
const LEAST_BRAKE = 1 / 16
const BUSY_CHECKS_PER_SECOND = 300
const IDLE_SHARE = 0.25
const SIGN_INS_PER_CORE_SECOND = 6

/** Running totals at one moment. The times are in milliseconds, and those of the cores are summed. */
interface Reading {
  at: number
  checks: number
  idle: number
  all: number
}

function read(checks: number): Reading {
  const sum = (times: number[]): number => times.reduce((a, b) => a + b, 0)
  const cores = cpus().map(({ times }) => times)
  const idle = cores.map(({ idle }) => idle)
  const all = cores.flatMap((times) => Object.values(times))
  return { at: performance.now(), checks, idle: sum(idle), all: sum(all) }
}

/**
 * From 1, the set pace, to 0. All who wait would begin at once without it, so beside many checks it is on after a
 * lull, eases by halves, and is never quite off.
 */
export function brakeAfter(brake: number, before: Reading, now: Reading): number {
  const ms = now.at - before.at
  if ((now.checks - before.checks) * 1000 <= BUSY_CHECKS_PER_SECOND * ms) {
    return 0
  }
  const isTight = now.idle - before.idle < IDLE_SHARE * (now.all - before.all)
  return isTight || ms > LULL_MS ? 1 : Math.max(brake / 2, LEAST_BRAKE)
}

/**
 * One sign-in costs as much as hundreds of session checks, on which every app waits. So while checks are many and the
 * machine has no time to spare, sign-ins begin at a set pace. While checks are few, none waits here.
 */
@Injectable()
export class SignInPace {
  private checks = 0
  private latest = read(0)
  private brake = 0
  private begunAt = 0
  private line: Promise<void> = Promise.resolve()

  constructor(@Inject(SETTINGS) private readonly settings: Settings) {}

  noteCheck(): void {
    this.checks++
  }

  waitForTurn(): Promise<void> {
    const gapMs = (1000 * this.settings.workers) / (SIGN_INS_PER_CORE_SECOND * availableParallelism())
    this.line = this.line.then(async () => {
      const waitMs = this.begunAt + gapMs * this.currentBrake() - performance.now()
      if (waitMs > 0) {
        await sleep(waitMs)
      }
      this.begunAt = performance.now()
    })
    return this.line
  }

  private currentBrake(): number {
    const before = this.latest
    if (performance.now() - before.at < LOOK_MS) {
      return this.brake
    }
    this.latest = read(this.checks)
    this.brake = brakeAfter(this.brake, before, this.latest)
    return this.brake
  }
}
