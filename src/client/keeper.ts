import type { Client } from 'openapi-fetch'
import { dataOf, HoldfastError, type ErrorCode } from './error.js'
import type { paths } from './generated/api.js'
import type { SessionState } from './state.js'
import { Tabs, type Notice } from './tabs.js'

const ACTIVITY = ['pointerdown', 'pointermove', 'keydown', 'wheel', 'touchstart']
const TIMEOUT_MS = 30_000
const MAX_PAUSE_SECONDS = 60

/** Long enough for a notice to reach the tab that gets the lock next. */
const HANDOVER_MS = 100

/**
 * Keeps one tab's picture of the session true, and renews the session while someone uses the tab.
 *
 * The cookies are what the tabs share. Under a lock, a tab asks how they stand, and renews only if that is still due.
 * So there is no leader to lose when a tab is closed or frozen.
 */
export class Keeper {
  state: SessionState = { status: 'loading' }

  private readonly listeners = new Set<(state: SessionState) => void>()
  private readonly closing = new AbortController()
  private readonly tabs: Tabs
  private queue: Promise<void> = Promise.resolve()
  private busy = 0
  /** Rises when the session is known to have ended, so that an answer from before is dropped. */
  private epoch = 0
  /** Whether the person has done anything here since the last keepalive. Loading the page counts. */
  private active = true
  private renewAt = 0
  private checkAt = 0
  private pause = { until: 0, failures: 0 }

  constructor(
    private readonly api: Client<paths>,
    name: string,
    private readonly checkSeconds: number,
  ) {
    const { signal } = this.closing
    this.tabs = new Tabs(name, (notice) => this.hear(notice))
    for (const event of ACTIVITY) {
      addEventListener(event, () => this.markActive(), { signal, capture: true, passive: true })
    }
    document.addEventListener('visibilitychange', () => void (document.hidden || this.sync()), { signal })
    addEventListener('pageshow', ({ persisted }) => void (persisted && this.sync()), { signal })
    addEventListener('online', () => void this.retry(), { signal })
    // Deadlines are compared with the clock, because a long timer stands still while the machine sleeps.
    const timer = setInterval(() => this.tick(), 1000)
    signal.addEventListener('abort', () => clearInterval(timer))
    void this.sync()
  }

  subscribe(listener: (state: SessionState) => void): () => void {
    this.listeners.add(listener)
    return () => void this.listeners.delete(listener)
  }

  markActive(): void {
    if (this.active) {
      return
    }
    this.active = true
    this.tick()
  }

  /** Resolves once no check or renewal is under way or due. */
  settled(): Promise<void> {
    this.tick()
    return this.queue
  }

  /** Asks how the session stands, and renews it if that is due. With `force`, it renews in any case. */
  sync(force = false): Promise<void> {
    this.busy++
    this.queue = this.queue.then(() => this.attempt(force)).finally(() => this.busy--)
    return this.queue
  }

  /** As `sync`, without waiting out a pause. */
  retry(force = false): Promise<void> {
    this.active = true
    this.pause.until = 0
    return this.sync(force)
  }

  end(reason: ErrorCode, message: string): void {
    const hadSession = this.state.status === 'signedIn' || reason !== 'unauthenticated'
    if (hadSession && this.state.status !== 'signedOut') {
      this.tabs.tell({ kind: 'ended', reason, message })
    }
    this.forget(reason, message)
  }

  close(): void {
    this.closing.abort()
    this.tabs.close()
  }

  private tick(): void {
    if (this.busy > 0 || this.state.status === 'signedOut' || Date.now() < this.pause.until) {
      return
    }
    if (this.isDue() || (!document.hidden && Date.now() >= this.checkAt)) {
      void this.sync()
    }
  }

  /** A tab that has never learnt who is here renews once, or it would show nothing until someone touched it. */
  private isDue(): boolean {
    return (this.active || !this.state.user) && Date.now() >= Math.max(this.renewAt, this.pause.until)
  }

  private async attempt(force: boolean): Promise<void> {
    if (this.closing.signal.aborted) {
      return
    }
    const { epoch } = this
    try {
      await this.check(epoch)
      if (force || this.isDue()) {
        await this.tabs.alone(() => this.renew(force, epoch))
      }
    } catch (error) {
      if (epoch === this.epoch) {
        this.fail(error)
      }
    }
  }

  private async check(epoch: number): Promise<void> {
    this.checkAt = Date.now() + this.checkSeconds * 1000
    const { user, rights, renewInSeconds } = await dataOf(
      this.api.GET('/api/auth/session', { signal: AbortSignal.timeout(TIMEOUT_MS) }),
    )
    if (epoch !== this.epoch) {
      return
    }

    this.renewAt = Date.now() + renewInSeconds * 1000
    if (renewInSeconds > 0) {
      this.pause = { until: 0, failures: 0 }
    }
    if (!user || !rights) {
      return
    }
    if (user.id !== this.state.user?.id) {
      this.tabs.tell({ kind: 'present', userId: user.id })
    }
    const interrupted = this.pause.failures > 0 && this.state.status === 'signedIn' ? this.state.interrupted : undefined
    this.set({ status: 'signedIn', user, rights, interrupted })
  }

  private async renew(force: boolean, epoch: number): Promise<void> {
    try {
      // Another tab may have done it while this one waited for the lock.
      if (!force) {
        await this.check(epoch)
      }
      if (epoch !== this.epoch || !(force || this.isDue())) {
        return
      }

      await dataOf(this.api.POST('/api/auth/keepalive', { body: {}, signal: AbortSignal.timeout(TIMEOUT_MS) }))
      this.active = false
      this.tabs.tell({ kind: 'renewed' })
      await this.check(epoch)
      // Cookies that are refused would otherwise be renewed every second.
      if (!this.state.user && epoch === this.epoch) {
        throw new HoldfastError(0)
      }
    } catch (error) {
      if (epoch === this.epoch) {
        this.fail(error)
      }
      await new Promise((resolve) => setTimeout(resolve, HANDOVER_MS))
    }
  }

  private fail(error: unknown): void {
    const failure = error instanceof HoldfastError ? error : new HoldfastError(0)
    if (failure.endsSession) {
      return this.end(failure.code, failure.message)
    }
    const failures = this.pause.failures + 1
    // Spread out, so that browsers do not all come back to a provider at once.
    const seconds = Math.max(failure.retryAfterSeconds ?? 0, Math.min(2 ** failures, MAX_PAUSE_SECONDS))
    this.pause = { failures, until: Date.now() + seconds * (1000 + 250 * Math.random()) }
    this.checkAt = this.pause.until
    this.tabs.tell({ kind: 'backoff', ...this.pause, message: failure.message })
    this.interrupt(failure.message)
  }

  private interrupt(message: string): void {
    this.set(
      this.state.status === 'signedIn' ? { ...this.state, interrupted: message } : { status: 'unavailable', message },
    )
  }

  private hear(notice: Notice): void {
    if (notice.kind === 'ended') {
      return this.forget(notice.reason as ErrorCode, notice.message)
    }
    if (notice.kind === 'backoff') {
      if (this.state.status === 'signedOut') {
        return
      }
      this.pause = { until: notice.until, failures: notice.failures }
      return this.interrupt(notice.message)
    }
    if (notice.kind === 'renewed') {
      this.active = false
    }
    if (notice.kind === 'renewed' || notice.userId !== this.state.user?.id) {
      void this.sync()
    }
  }

  private forget(reason: ErrorCode, message: string): void {
    this.epoch++
    this.pause = { until: 0, failures: 0 }
    // Once the cookies are gone, the service no longer knows the reason.
    if (this.state.status !== 'signedOut' || reason !== 'unauthenticated') {
      this.set({ status: 'signedOut', reason, message })
    }
  }

  private set(state: SessionState): void {
    if (JSON.stringify(state) === JSON.stringify(this.state)) {
      return
    }
    this.state = state
    // Apart, so that a listener that throws is not taken for a failed keepalive.
    for (const listener of this.listeners) {
      queueMicrotask(() => listener(state))
    }
  }
}
