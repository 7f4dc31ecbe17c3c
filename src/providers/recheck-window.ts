import type { Recheck } from './provider.js'

const NARROWEST = 2
const WIDEST = 32
const WAIT_MS = 5000

/**
 * Limits how many rechecks one provider has at a time. The window halves at each one that finds it unreachable, and
 * widens by one at each answer, so a provider that returns is not met by all its sessions at once.
 */
export class RecheckWindow {
  private width = WIDEST
  private running = 0
  private answeredAt = -Infinity
  private readonly waiting = new Set<(isLetIn: boolean) => void>()

  constructor(private readonly waitMs = WAIT_MS) {}

  async through(recheck: () => Promise<Recheck>): Promise<Recheck> {
    if (this.running < this.width) {
      this.running++
    } else if (!(await this.turn())) {
      return {
        status: 'unreachable',
        reason: 'The provider was not asked, because it has not answered the earlier rechecks that are still waiting.',
      }
    }
    let isAnswered = false
    try {
      const answer = await recheck()
      isAnswered = answer.status !== 'unreachable'
      return answer
    } finally {
      if (isAnswered) {
        this.answeredAt = performance.now()
      }
      this.width = isAnswered ? Math.min(this.width + 1, WIDEST) : Math.max(this.width >> 1, NARROWEST)
      this.running--
      for (const wake of this.waiting) {
        if (this.running >= this.width) {
          break
        }
        this.running++
        wake(true)
      }
    }
  }

  /** While the provider answers others, a long queue is no outage. */
  private turn(): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = setInterval(() => performance.now() - this.answeredAt > this.waitMs && wake(false), this.waitMs)
      const wake = (isLetIn: boolean): void => {
        clearInterval(timer)
        this.waiting.delete(wake)
        resolve(isLetIn)
      }
      this.waiting.add(wake)
    })
  }
}
