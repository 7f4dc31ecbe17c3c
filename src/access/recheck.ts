// Which sessions are rechecked, and what a recheck without an answer does to one.

export interface Recheckable {
  isBound: boolean
  /** The provider asks for the sessions of unbound accounts too. */
  always: boolean
  isDirectory: boolean
}

export const isRechecked = ({ isBound, always, isDirectory }: Recheckable): boolean => isBound || always || isDirectory

/** Whether it gets no tokens without an answer. A directory that is up, and hides the person's state, is no outage. */
export const waitsForAnswer = ({ isBound, always }: Recheckable, isIncomplete: boolean): boolean =>
  isBound || always || isIncomplete

export interface FailureClocks {
  /** Since when it has been refused tokens. */
  unreachableSince: Date | null
  failingAloneSince: Date | null
}

export interface Failure {
  session: FailureClocks & { recheckedAt: Date }
  /** The provider has just answered for another session. */
  isAlone: boolean
  /** Someone waits for tokens, and gets none. In the background nobody does. */
  isHeldUp: boolean
  /** When the provider last answered for anyone. */
  providerWellAt: Date | null
  graceSeconds: number
}

/** Failures further apart than the grace and this say nothing about the time between them. */
const SEPARATE_OUTAGE_SECONDS = 900

const secondsBetween = (from: Date, to: Date): number => (to.getTime() - from.getTime()) / 1000

/** When the outage began that a session has just met. The grace starts anew once the provider has been well. */
function outageStart({ session, providerWellAt, graceSeconds }: Failure, now: Date): Date {
  const { unreachableSince, failingAloneSince, recheckedAt } = session
  const wasWell = failingAloneSince !== null || (providerWellAt !== null && providerWellAt > recheckedAt)
  const isLongAgo = secondsBetween(recheckedAt, now) > graceSeconds + SEPARATE_OUTAGE_SECONDS
  return unreachableSince && !wasWell && !isLongAgo ? unreachableSince : now
}

/** The session's clocks after a failure, and whether it has outlasted the grace. */
export function afterFailure(failure: Failure, now: Date): FailureClocks & { isOverdue: boolean } {
  const { session, isAlone, isHeldUp, graceSeconds } = failure
  if (isAlone) {
    const failingAloneSince = session.failingAloneSince ?? now
    return {
      unreachableSince: isHeldUp ? (session.unreachableSince ?? now) : session.unreachableSince,
      failingAloneSince,
      isOverdue: secondsBetween(failingAloneSince, now) >= graceSeconds,
    }
  }

  if (!isHeldUp) {
    return {
      unreachableSince: session.failingAloneSince ? null : session.unreachableSince,
      failingAloneSince: null,
      isOverdue: false,
    }
  }
  const unreachableSince = outageStart(failure, now)
  return { unreachableSince, failingAloneSince: null, isOverdue: secondsBetween(unreachableSince, now) >= graceSeconds }
}
