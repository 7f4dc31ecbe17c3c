import { Inject, Injectable } from '@nestjs/common'
import { availableParallelism, cpus } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { SETTINGS, type Settings } from '../settings/settings.js'

const LOOK_MS = 250
const BUSY_CHECKS_PER_SECOND = 300
const IDLE_SHARE = 0.25
const SIGN_INS_PER_CORE_SECOND = 6

function coreTimes(): { idle: number; all: number } {
  const sum = (times: number[]): number => times.reduce((a, b) => a + b, 0)
  const cores = cpus().map(({ times }) => times)
  return { idle: sum(cores.map(({ idle }) => idle)), all: sum(cores.flatMap((times) => Object.values(times))) }
}

/**
 * One sign-in costs as much as hundreds of session checks, on which every app waits. So while checks are many and the
 * machine has no time to spare, sign-ins begin at a set pace. Otherwise none waits here.
 */
@Injectable()
export class Pace {
  private checks = 0
  private latest = { at: performance.now(), ...coreTimes() }
  private isTight = false
  private line: Promise<void> = Promise.resolve()

  constructor(@Inject(SETTINGS) private readonly settings: Settings) {}

  noteCheck(): void {
    this.checks++
  }

  turn(): Promise<void> {
    const gapMs = (1000 * this.settings.workers) / (SIGN_INS_PER_CORE_SECOND * availableParallelism())
    return (this.line = this.line.then(() => (this.look() ? sleep(gapMs) : undefined)))
  }

  private look(): boolean {
    const [before, at] = [this.latest, performance.now()]
    if (at - before.at < LOOK_MS) return this.isTight
    const now = (this.latest = { at, ...coreTimes() })
    const isBusy = (this.checks * 1000) / (at - before.at) > BUSY_CHECKS_PER_SECOND
    this.checks = 0
    return (this.isTight = isBusy && now.idle - before.idle < IDLE_SHARE * (now.all - before.all))
  }
}
