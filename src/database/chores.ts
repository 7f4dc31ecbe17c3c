import { type BeforeApplicationShutdown } from '@nestjs/common'
import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { log } from '../environment/log.js'

const SWEEP_BATCH = 1000

export const expired = (): { expiresAt: { lt: Date } } => ({ expiresAt: { lt: new Date() } })

/** Background work on a timer. Every instance runs every chore, so each must be safe to run twice at once. */
export class Chores implements BeforeApplicationShutdown {
  private readonly stopping = new AbortController()
  private readonly loops: Promise<void>[] = []
  private readonly waiting: (() => Promise<void>)[] = []
  private hasBegun = false

  /** A command that borrows the application does no background work. */
  constructor(readonly areOn: boolean) {}

  every(seconds: number, name: string, work: () => Promise<unknown>): void {
    if (!this.areOn) {
      return
    }
    const { signal } = this.stopping
    setMaxListeners(0, signal)
    const loop = async (): Promise<void> => {
      while (!signal.aborted) {
        await work().catch((err: unknown) => log.warn({ err }, `Background work failed: ${name}`))
        await sleep(seconds * 1000, undefined, { signal }).catch(() => undefined)
      }
    }
    this.waiting.push(loop)
    if (this.hasBegun) {
      this.begin()
    }
  }

  /** No chore runs before this, so that none holds up the start. */
  begin(): void {
    this.hasBegun = true
    this.loops.push(...this.waiting.splice(0).map((loop) => loop()))
  }

  /** Works off what has expired, in batches so small that no lock is held for long. `batch` gives how many it took. */
  sweep(name: string, batch: (limit: number) => Promise<{ count: number }>, seconds = 60): void {
    this.every(seconds, `sweep ${name}`, async () => {
      while (!this.stopping.signal.aborted && (await batch(SWEEP_BATCH)).count === SWEEP_BATCH) {
        await sleep(20)
      }
    })
  }

  async beforeApplicationShutdown(): Promise<void> {
    this.stopping.abort()
    // A chore that hangs on a provider must not hold the stop up. The next start does it again.
    await Promise.race([Promise.all(this.loops), sleep(2000, undefined, { ref: false })])
  }
}
