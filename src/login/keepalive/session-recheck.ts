import { Injectable } from '@nestjs/common'
import { afterFailure, waitsForAnswer } from '../../access/recheck.js'
import { AccountSync } from '../../accounts/account-sync.js'
import { isDirectory } from '../../accounts/directory-checks.js'
import { ListedPeople } from '../../accounts/listed-people.js'
import { UnchangedAccounts } from '../../accounts/unchanged-accounts.js'
import type { Action } from '../../audit/actions.js'
import { audit, subjectOf, type AuditFacts } from '../../audit/audit.js'
import { Cache } from '../../database/cache.js'
import { userTopic } from '../../database/changes.js'
import { Database, type Transaction } from '../../database/database.js'
import type { Prisma, Session } from '../../database/generated/client.js'
import { holdProvider, lockUser } from '../../database/locks.js'
import type { Identity } from '../../providers/identity.js'
import { ProviderHealth, Unreachable } from '../../providers/provider-health.js'
import { ProviderRegistry, type StoredProvider } from '../../providers/provider-registry.js'
import { hashToken } from '../../secrets/random-token.js'
import { SessionOwners, MAX_CACHE_ENTRIES } from '../../sessions/session-owners.js'
import type { Confirmation, RecheckState } from '../../sessions/session-renewal.js'
import { Sessions, type EndReason, type OwnerAndSettings } from '../../sessions/sessions.js'
import { OutageWitnesses } from './outage-witnesses.js'
import type { Unchanged } from './recheck-lease.js'
import { recheckableBy, UpstreamRecheck, type ActiveAnswer, type RecheckAnswer } from './upstream-recheck.js'

/** The ends that a keepalive puts into the audit log. The others are there from when they happened. */
export const END_ACTIONS = {
  noProvider: 'auth.keepalive.no-provider',
  noToken: 'auth.keepalive.no-token',
  loggedOut: 'auth.keepalive.logged-out',
  refreshRefused: 'auth.keepalive.refresh-refused',
  tokenReused: 'auth.keepalive.token-reused',
} as const satisfies Partial<Record<EndReason, Action>>

/** Someone who waits for tokens. */
export interface Waiting {
  ip: string
  /** Renews their session and records the recheck, or does neither and gives undefined. */
  renew?: (current: OwnerAndSettings, confirmation: Confirmation) => Promise<RecheckState | undefined>
}

export const sessionFacts = ({ id, userId, providerId }: Session, ip: string | undefined): AuditFacts => ({
  sessionId: id,
  userId,
  providerId,
  ip,
})

const whereUnchanged = ({ id, generation }: Session): Prisma.SessionWhereInput => ({ id, generation, endedAt: null })

const emailOf = async (tx: Transaction, { userId }: Session): Promise<string | undefined> =>
  (await tx.user.findUnique({ where: { id: userId ?? '' } }))?.email

/** Asks a session's provider about its person, and makes the session and the account follow the answer. */
@Injectable()
export class SessionRecheck {
  private readonly answersThatChangeNothing: Cache<boolean>

  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly health: ProviderHealth,
    private readonly accounts: AccountSync,
    private readonly unchangedAccounts: UnchangedAccounts,
    private readonly sessions: Sessions,
    private readonly sessionOwners: SessionOwners,
    private readonly listedPeople: ListedPeople,
    private readonly upstream: UpstreamRecheck,
    private readonly witnesses: OutageWitnesses,
  ) {
    this.answersThatChangeNothing = new Cache<boolean>(db.changes, {
      tables: ['organization', 'department'],
      max: MAX_CACHE_ENTRIES,
      holds: Boolean,
    })
  }

  /**
   * The caller holds the session's lease. Without `waiting` it runs in the background. So an outage there starts no
   * grace, and does not count as a recheck that a keepalive could take for its own. `known` saves reading the provider.
   */
  async run(session: Session, waiting?: Waiting, known?: StoredProvider): Promise<Unchanged | void> {
    const stored = known ?? (await this.registry.findEnabled(session.providerId))
    if (!stored) {
      return this.endNow(
        session,
        'noProvider',
        'The session was ended, because its provider is deleted or disabled.',
        waiting?.ip,
      )
    }
    return this.follow(stored, session, await this.upstream.ask(stored, session), waiting)
  }

  /** The second half of `run`, for an answer that is at hand. */
  follow(
    stored: StoredProvider,
    session: Session,
    answer: RecheckAnswer | Unreachable | undefined,
    waiting?: Waiting,
  ): Promise<Unchanged | void> {
    if (!answer) {
      return this.endNow(
        session,
        'noToken',
        'The session was ended, because it has no token from the provider with which to recheck the user.',
        waiting?.ip,
      )
    }
    return answer.status === 'unreachable'
      ? this.applyFailure(stored, session, answer, waiting)
      : this.applyAnswer(stored, session, answer, waiting)
  }

  /** Most answers repeat the one before. While neither it nor anything here has changed, the finding is the same. */
  async findUnchanged(
    stored: StoredProvider,
    session: Session,
    { identity, sealedUpstream }: ActiveAnswer,
    { renew }: Partial<Waiting> = {},
  ): Promise<Unchanged | undefined> {
    const { revision, host, row } = stored
    const userId = session.userId ?? ''
    const key = hashToken(JSON.stringify([userId, revision, identity]))
    const find = async (): Promise<boolean> =>
      (await this.unchangedAccounts.find(stored, identity, 'keepalive', host))?.id === userId
    const [changesNothing, current] = await Promise.all([
      this.answersThatChangeNothing.read(key, find, userTopic(userId)),
      renew && this.sessions.readOwnerAndSettings(session),
    ])
    if (!changesNothing) {
      return undefined
    }
    await this.health.noteSuccess(row)
    return { revision, sealedUpstream, renew: renew && current && ((confirmation) => renew(current, confirmation)) }
  }

  async endNow(
    session: Session,
    reason: keyof typeof END_ACTIONS,
    message: string,
    ip: string | undefined,
  ): Promise<void> {
    await this.db.atomically((tx) => this.end(tx, session, reason, message, ip))
  }

  private async applyAnswer(
    stored: StoredProvider,
    session: Session,
    answer: RecheckAnswer,
    waiting?: Waiting,
  ): Promise<Unchanged | void> {
    const unchanged = answer.status === 'active' && (await this.findUnchanged(stored, session, answer, waiting))
    if (unchanged) {
      return unchanged
    }

    const ip = waiting?.ip
    await this.health.noteSuccess(stored.row)
    if (answer.status === 'active') {
      await this.upstream.store(session, answer.sealedUpstream)
      return this.inTransactionIfProviderUnchanged(stored, (tx) =>
        this.syncAccount(tx, stored, session, answer.identity, ip),
      )
    }

    const externalId = session.upstreamSubject
    const subject = subjectOf(...(answer.names ?? []), externalId)
    await this.inTransactionIfProviderUnchanged(stored, async (tx) => {
      await lockUser(tx, session.userId ?? '')
      const hasEnded = await this.end(
        tx,
        session,
        'refreshRefused',
        `The provider revoked access: ${answer.reason}`,
        ip,
        subject,
      )
      if (!hasEnded) {
        return
      }

      const tie = { userId: session.userId ?? '', providerId: session.providerId }
      if (isDirectory(stored)) {
        // A directory speaks of the person, and not of one grant.
        await this.sessions.end(tx, tie, 'refreshRefused')
        await this.listedPeople.syncPerson(tx, stored, { externalId }, 'recheck', {
          ...sessionFacts(session, ip),
          subject,
        })
      } else {
        await tx.identityLink.updateMany({ where: { ...tie, inDoubt: false }, data: { inDoubt: true } })
      }
    })
  }

  private async applyFailure(
    stored: StoredProvider,
    session: Session,
    failure: Unreachable,
    waiting?: Waiting,
  ): Promise<Unchanged | void> {
    const ip = waiting?.ip
    const { record, row } = stored
    // Nobody is kept waiting for a witness in an outage that is known.
    const mayAskOthers = !failure.isPause && !stored.broken && (ip === undefined || !row.lastError)
    const isAlone =
      mayAskOthers &&
      (await this.witnesses.answersOthers(stored, session, (witness, answer) =>
        this.applyAnswer(stored, witness, answer),
      ))
    const isHeldUp =
      ip !== undefined && waitsForAnswer(recheckableBy(stored, await this.isBound(session)), !!failure.isIncomplete)
    const graceSeconds = record.outageGraceSeconds
    const now = new Date()
    const { isOverdue, ...clocks } = afterFailure(
      { session, isAlone, isHeldUp, graceSeconds, providerWellAt: row.lastUsedAt },
      now,
    )

    if (isAlone && isOverdue) {
      // The provider may have come back between this session's question and the witness's.
      const again = await this.upstream.ask(stored, session)
      if (again && again.status !== 'unreachable') {
        return this.applyAnswer(stored, session, again, waiting)
      }
    }
    if (!isAlone) {
      await this.health.noteFailure(row, failure.reason)
    }

    await this.inTransactionIfProviderUnchanged(stored, async (tx) => {
      if (isOverdue) {
        const cause = isAlone ? 'answers for others, but has failed for this session' : 'has been unreachable'
        const message = `The session was ended, because the provider ${cause} for longer than the grace period (outageGraceSeconds: ${graceSeconds}): ${failure.reason}`
        await this.end(tx, session, 'refreshRefused', message, ip)
        return
      }
      // Only a keepalive's recheck counts as finished, and only one that holds it up as the time of the last.
      const finished = ip !== undefined && {
        recheckCount: { increment: 1 },
        ...(isHeldUp ? { recheckedAt: now } : { unreachableSince: null }),
      }
      await tx.session.updateMany({
        where: whereUnchanged(session),
        data: { ...clocks, backgroundFailedAt: now, ...finished },
      })
      if (isHeldUp) {
        const email = await emailOf(tx, session)
        const message = `${record.name} could not recheck the user, whose session is kept for now. ${failure.reason}`
        await audit(tx, 'auth.keepalive.unreachable', message, { ...sessionFacts(session, ip), email })
      }
    })
  }

  private async isBound({ userId }: Session): Promise<boolean> {
    return !!(await this.sessionOwners.find(userId))?.user.coreIdProvider
  }

  /** An answer under settings that have since changed is not used, and the recheck runs again. */
  private inTransactionIfProviderUnchanged<T>(
    { record, revision }: StoredProvider,
    work: (tx: Transaction) => Promise<T>,
  ): Promise<T | undefined> {
    return this.db.atomically(async (tx) => ((await holdProvider(tx, record.id)) === revision ? work(tx) : undefined))
  }

  private async syncAccount(
    tx: Transaction,
    stored: StoredProvider,
    session: Session,
    identity: Identity,
    ip: string | undefined,
  ): Promise<void> {
    const plan = await this.accounts.plan(tx, stored, identity, 'keepalive', stored.host)
    const { account, outcome } = plan
    const facts = sessionFacts(session, ip)
    if (!Array.isArray(outcome) || account?.id !== session.userId) {
      const reason = Array.isArray(outcome)
        ? 'The session was ended, because the provider now identifies a different user.'
        : `${outcome.code}: ${outcome.reason}`
      await this.accounts.withdraw(tx, stored, account, plan.withdrawals, facts)
      await this.end(tx, session, 'refreshRefused', reason, ip)
      return
    }
    if (!(await this.markRechecked(tx, session))) {
      return
    }

    await this.accounts.apply(tx, stored, stored.host, plan, outcome, facts)
    if (outcome.length === 0) {
      return
    }
    const message = `The account ${account.email} was updated with changes from the provider.`
    await audit(tx, 'auth.keepalive.synced', message, { ...facts, details: { changes: outcome } })
  }

  /** False if the session ended, or was signed in to again, while the provider was being asked. */
  private async markRechecked(tx: Transaction, session: Session): Promise<boolean> {
    const data = {
      unreachableSince: null,
      failingAloneSince: null,
      backgroundFailedAt: null,
      recheckedAt: new Date(),
      recheckCount: { increment: 1 },
    }
    return (await tx.session.updateMany({ where: whereUnchanged(session), data })).count === 1
  }

  private async end(
    tx: Transaction,
    session: Session,
    reason: keyof typeof END_ACTIONS,
    message: string,
    ip: string | undefined,
    subject = session.upstreamSubject,
  ): Promise<boolean> {
    if (!(await this.sessions.end(tx, whereUnchanged(session), reason, true))) {
      return false
    }
    const email = await emailOf(tx, session)
    await audit(tx, END_ACTIONS[reason], message, { ...sessionFacts(session, ip), email, subject })
    return true
  }
}
