import { Injectable } from '@nestjs/common'
import { AccountSync } from '../accounts/account-sync.js'
import type { Action } from '../audit/actions.js'
import { audit, type AuditFacts } from '../audit/audit.js'
import { Cache } from '../database/cache.js'
import { userTopic } from '../database/changes.js'
import { Database, type Transaction } from '../database/database.js'
import type { Session } from '../database/generated/client.js'
import { holdProvider } from '../database/locks.js'
import type { Identity } from '../providers/identity.js'
import { ProviderHealth } from '../providers/provider-health.js'
import { ProviderRegistry, type StoredProvider } from '../providers/provider-registry.js'
import type { Recheck, UpstreamState } from '../providers/provider.js'
import { hashToken } from '../secrets/random-token.js'
import { REMEMBERED } from '../sessions/holders.js'
import { sessionUpdate } from '../sessions/session-row.js'
import { Sessions, type EndReason } from '../sessions/sessions.js'
import { messageOf } from '../settings/operator-error.js'
import { outageOf } from './outage.js'
import type { Unchanged } from './recheck-lease.js'

/** The ends that a keepalive puts into the audit log. The others are there from when they happened. */
export const END_ACTIONS = {
  noProvider: 'auth.keepalive.no-provider',
  noToken: 'auth.keepalive.no-token',
  loggedOut: 'auth.keepalive.logged-out',
  refreshRefused: 'auth.keepalive.refresh-refused',
  tokenReused: 'auth.keepalive.token-reused',
} as const satisfies Partial<Record<EndReason, Action>>

export const factsOf = ({ id, userId, providerId }: Session, ip: string | undefined): AuditFacts => ({
  sessionId: id,
  userId,
  providerId,
  ip,
})

// Also for a session that has just ended, as long as its tokens are still to be revoked.
const SAVE = sessionUpdate(
  'save upstream',
  { sealed: 'text' },
  'sealed_upstream = sealed',
  'sealed_upstream IS NOT NULL',
)

/** Asks a session's provider about its person, and makes the session and the account follow the answer. */
@Injectable()
export class SessionRecheck {
  private readonly agreeing: Cache<boolean>

  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly health: ProviderHealth,
    private readonly accounts: AccountSync,
    private readonly sessions: Sessions,
  ) {
    this.agreeing = new Cache<boolean>(db.changes, {
      tables: ['organization', 'department'],
      max: REMEMBERED,
      holds: Boolean,
    })
  }

  /**
   * The caller holds the session's lease. Without `ip` it runs in the background, where nobody is waiting for tokens.
   * So an outage there starts no grace, and does not count as a recheck that a keepalive could take for its own.
   */
  async run(session: Session, ip?: string): Promise<Unchanged | void> {
    const stored = await this.registry.findEnabled(session.providerId)
    if (!stored) return this.endNow(session, 'noProvider', 'The provider is gone or disabled.', ip)
    const answer = await this.ask(stored, session)
    if (!answer) return this.endNow(session, 'noToken', 'The session has no upstream token to recheck with.', ip)

    if (answer.status === 'unreachable') await this.health.noteFailure(stored.row, answer.reason)
    else await this.health.noteSuccess(stored.row)
    if (answer.status === 'active') return this.agree(stored, session, answer.identity, ip)
    await this.under(stored, async (tx) => {
      if (answer.status === 'revoked')
        await this.end(tx, session, 'refreshRefused', `The provider revoked access: ${answer.reason}`, ip)
      else if (ip === undefined)
        await tx.session.updateMany({ where: { id: session.id }, data: { backgroundFailedAt: new Date() } })
      else await this.waitOut(tx, stored, session, answer.reason, ip)
    })
  }

  endNow(session: Session, reason: keyof typeof END_ACTIONS, message: string, ip: string | undefined): Promise<void> {
    return this.db.atomically((tx) => this.end(tx, session, reason, message, ip))
  }

  /** An answer under settings that have since changed is not used, and the recheck runs again. */
  private under<T>(
    { record, revision }: StoredProvider,
    work: (tx: Transaction) => Promise<T>,
  ): Promise<T | undefined> {
    return this.db.atomically(async (tx) => ((await holdProvider(tx, record.id)) === revision ? work(tx) : undefined))
  }

  /** Most answers repeat the one before. While neither it nor anything here has changed, `reconcile` would find nothing. */
  private async agree(
    stored: StoredProvider,
    session: Session,
    identity: Identity,
    ip?: string,
  ): Promise<Unchanged | void> {
    let wasFollowed = false
    const follow = async (): Promise<boolean> => {
      wasFollowed = true
      return !!(await this.under(stored, (tx) => this.follow(tx, stored, session, identity, ip)))
    }
    const key = hashToken(JSON.stringify([session.userId, stored.revision, identity]))
    const agrees = await this.agreeing.read(key, follow, userTopic(session.userId ?? ''))
    if (wasFollowed) return
    if (agrees) return { revision: stored.revision }
    await follow()
  }

  private async ask({ provider, broken }: StoredProvider, session: Session): Promise<Recheck | undefined> {
    if (broken) return { status: 'unreachable', reason: broken }
    try {
      const upstream = this.sessions.upstreamOf(session)
      if (!upstream || !provider.recheck?.isPossible(upstream)) return undefined
      let saved = JSON.stringify(upstream)
      const save = async (next: UpstreamState): Promise<void> => {
        if (JSON.stringify(next) === saved) return
        await this.db.batches.run(SAVE, session.id, this.sessions.sealUpstream(session.id, next))
        saved = JSON.stringify(next)
      }
      const answer = await provider.recheck.run(upstream, save)
      if (answer.status === 'active') await save(answer.upstream)
      return answer
    } catch (error) {
      return { status: 'unreachable', reason: messageOf(error) }
    }
  }

  /** True if nothing had to change, and the same identity would change nothing again. */
  private async follow(
    tx: Transaction,
    stored: StoredProvider,
    session: Session,
    identity: Identity,
    ip: string | undefined,
  ): Promise<boolean> {
    const plan = await this.accounts.plan(tx, stored, identity, 'keepalive', stored.host)
    const { account, outcome } = plan
    if (!Array.isArray(outcome) || account?.id !== session.userId) {
      const reason = Array.isArray(outcome)
        ? 'The provider now names another person.'
        : `${outcome.code}: ${outcome.reason}`
      await this.end(tx, session, 'refreshRefused', reason, ip)
      return false
    }
    if (!(await this.finish(tx, session, null))) return false
    const [changes, facts] = [account.coreProviderId === session.providerId ? outcome : [], factsOf(session, ip)]
    await this.accounts.apply(tx, stored, stored.host, plan, changes, facts)
    if (changes.length === 0) return !!plan.standsAlone
    await audit(tx, 'auth.keepalive.synced', `${account.email} was brought in line with the provider.`, {
      ...facts,
      details: { changes: outcome },
    })
    return false
  }

  private async waitOut(
    tx: Transaction,
    { record }: StoredProvider,
    session: Session,
    reason: string,
    ip: string | undefined,
  ): Promise<void> {
    const { since, overdue } = outageOf(session, record.outageGraceSeconds, new Date())
    if (overdue) {
      return this.end(
        tx,
        session,
        'refreshRefused',
        `The provider is unreachable past outageGraceSeconds (${record.outageGraceSeconds}): ${reason}`,
        ip,
      )
    }
    await this.finish(tx, session, since)
    await audit(tx, 'auth.keepalive.unreachable', reason, factsOf(session, ip))
  }

  /** False if the session ended while the provider was being asked. */
  private async finish(tx: Transaction, { id }: Session, unreachableSince: Date | null): Promise<boolean> {
    const data = { unreachableSince, recheckedAt: new Date(), recheckCount: { increment: 1 } }
    return (await tx.session.updateMany({ where: { id, endedAt: null }, data })).count === 1
  }

  private async end(
    tx: Transaction,
    session: Session,
    reason: keyof typeof END_ACTIONS,
    message: string,
    ip: string | undefined,
  ): Promise<void> {
    if (await this.sessions.end(tx, { id: session.id }, reason, true))
      await audit(tx, END_ACTIONS[reason], message, factsOf(session, ip))
  }
}
