import { Injectable } from '@nestjs/common'
import { Database } from '../../database/database.js'
import type { Session } from '../../database/generated/client.js'
import { StoredProvider } from '../../providers/provider-registry.js'
import { Recheck } from '../../providers/provider.js'
import { alive } from '../../sessions/sessions.js'
import { RecheckLease, Unchanged } from './recheck-lease.js'
import { RecheckAnswer, UpstreamRecheck, recheckedAccountsOf } from './upstream-recheck.js'

const CANDIDATES = 3

/** How long a finding stands: that the provider is well, and that a known outage goes on. */
const WELL_MS = 1000
const DOWN_MS = 5000

type ApplyAnswer = (witness: Session, answer: RecheckAnswer) => Promise<Unchanged | void>

/**
 * A recheck that fails does not say whether the provider is down, or fails for this one session. The recheck of another
 * session, a witness, tells them apart. Failures that come together share one.
 */
@Injectable()
export class OutageWitnesses {
  private readonly findings = new Map<string, { isWell: Promise<boolean>; settled?: { isWell: boolean; at: number } }>()

  constructor(
    private readonly db: Database,
    private readonly lease: RecheckLease,
    private readonly upstream: UpstreamRecheck,
  ) {}

  /** Whether the provider answers for another session than `failed`. `conclude` makes the witness follow its answer. */
  answersOthers(stored: StoredProvider, failed: Session, conclude: ApplyAnswer): Promise<boolean> {
    const { id, lastError } = stored.row
    const earlier = this.findings.get(id)
    const lasts = earlier?.settled?.isWell ? WELL_MS : lastError ? DOWN_MS : 0
    if (earlier && (!earlier.settled || Date.now() - earlier.settled.at < lasts)) {
      return earlier.isWell
    }

    const isWell = this.askWitness(stored, failed, conclude).catch(() => false)
    this.findings.set(id, { isWell })
    void isWell.then((found) => this.findings.set(id, { isWell, settled: { isWell: found, at: Date.now() } }))
    return isWell
  }

  private async askWitness(stored: StoredProvider, failed: Session, conclude: ApplyAnswer): Promise<boolean> {
    const candidates = await this.db.session.findMany({
      where: {
        ...alive(),
        id: { not: failed.id },
        providerId: stored.record.id,
        user: recheckedAccountsOf(stored),
        backgroundFailedAt: null,
      },
      select: { id: true, recheckCount: true },
      orderBy: { recheckedAt: 'desc' },
      take: CANDIDATES,
    })
    let status: Recheck['status'] | undefined
    for (const candidate of candidates) {
      await this.lease.runIfFree(candidate, async (witness) => {
        const answer = await this.upstream.ask(stored, witness)
        status = answer?.status
        if (answer && answer.status !== 'unreachable') {
          return conclude(witness, answer)
        }
        await this.db.session.updateMany({ where: { id: witness.id }, data: { backgroundFailedAt: new Date() } })
      })
      if (status) {
        return status !== 'unreachable'
      }
    }
    return false
  }
}
