import { Inject, Injectable } from '@nestjs/common'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { Problem } from '../../http/problems.js'
import { signIns } from '../../metrics/metrics.js'
import { SignInPace } from './sign-in-pace.js'

/** Bounds the sign-ins that wait for a check. Each line is apart, so a provider that hangs fills only its own. */
@Injectable()
export class SignInQueue {
  private readonly lengths = new Map<string, number>()

  constructor(
    private readonly pace: SignInPace,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** `work` may leave the line before it is done. */
  async runInLine<T>(line: string, work: (leave: () => void) => Promise<T>): Promise<T> {
    const length = this.lengths.get(line) ?? 0
    if (length >= this.settings.signInQueue) {
      signIns.inc({ provider: '', outcome: 'unavailable' })
      throw new Problem('unavailable', undefined, { retryAfterSeconds: 2 })
    }

    this.lengths.set(line, length + 1)
    let hasLeft = false
    const leave = (): void => {
      if (hasLeft) {
        return
      }
      hasLeft = true
      const rest = (this.lengths.get(line) ?? 1) - 1
      if (rest > 0) {
        this.lengths.set(line, rest)
      } else {
        this.lengths.delete(line)
      }
    }
    return this.pace
      .waitForTurn()
      .then(() => work(leave))
      .finally(leave)
  }
}
