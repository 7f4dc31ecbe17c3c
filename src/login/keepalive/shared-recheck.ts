import { Injectable } from '@nestjs/common'
import { Database } from '../../database/database.js'
import type { Session } from '../../database/generated/client.js'
import type { StoredProvider } from '../../providers/provider-registry.js'
import type { RecheckState } from '../../sessions/session-renewal.js'
import { findSession } from '../../sessions/session-row.js'
import { isSettled, RecheckLease } from './recheck-lease.js'
import { SessionRecheck, type Waiting } from './session-recheck.js'
import { UpstreamRecheck } from './upstream-recheck.js'

/** Lets the concurrent keepalives of one session share one recheck: in an instance by a promise, between them by the row. */
@Injectable()
export class SharedRecheck {
  private readonly running = new Map<string, Promise<RecheckState>>()

  constructor(
    private readonly db: Database,
    private readonly lease: RecheckLease,
    private readonly upstream: UpstreamRecheck,
    private readonly recheck: SessionRecheck,
  ) {}

  /** Gives the session's state once it has ended, or a recheck has finished since `seen` was read. */
  run(seen: Session, stored: StoredProvider | undefined, waiting: Waiting): Promise<RecheckState> {
    const key = `${seen.id}/${seen.recheckCount}`
    const shared = this.running.get(key) ?? this.lead(seen, stored, waiting).finally(() => this.running.delete(key))
    this.running.set(key, shared)
    return shared
  }

  private async lead(seen: Session, stored: StoredProvider | undefined, waiting: Waiting): Promise<RecheckState> {
    const state = stored?.provider.recheck?.isRepeatable
      ? await this.askWithoutLease(seen, stored, waiting)
      : await this.lease.runIfFree(seen, (leased) => this.recheck.run(leased, waiting, stored))
    return isSettled(state, seen) ? state : this.leadOrWait(seen, waiting)
  }

  /** An answer that changes something takes the lease afterwards, which shows that no other has come in between. */
  private async askWithoutLease(
    seen: Session,
    stored: StoredProvider,
    waiting: Waiting,
  ): Promise<RecheckState | undefined> {
    const answer = await this.upstream.ask(stored, seen)
    const unchanged = answer?.status === 'active' && (await this.recheck.findUnchanged(stored, seen, answer, waiting))
    if (unchanged) {
      return this.lease.confirm(seen, unchanged)
    }

    const state = await this.lease.runIfFree(seen, (leased) => this.recheck.follow(stored, leased, answer, waiting))
    if (state || answer?.status === 'unreachable') {
      return state
    }
    // Nobody can tell which of the two answers is the newer, and this one may be a withdrawal. So it is asked again.
    return this.leadOrWait((await findSession(this.db, seen.id)) ?? seen, waiting)
  }

  private leadOrWait(seen: Session, waiting: Waiting): Promise<RecheckState> {
    return this.lease.leadOrWait(seen, (leased) => this.recheck.run(leased, waiting))
  }
}
