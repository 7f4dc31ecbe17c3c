import { Injectable } from '@nestjs/common'
import { AccountSync } from '../accounts/account-sync.js'
import { toUserView, USER_PARTS } from '../accounts/user-view.js'
import { audit, from, type AuditFacts } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import { holdProvider } from '../database/locks.js'
import { factorsToAsk, type Factor } from '../factors/requirement.js'
import type { Client } from '../http/access.js'
import { Problem } from '../http/problems.js'
import { signIns } from '../metrics/metrics.js'
import { readPolicy } from '../policy/policy.js'
import { ProviderHealth } from '../providers/provider-health.js'
import type { StoredProvider } from '../providers/provider-registry.js'
import { Refusal, type SignIn } from '../providers/provider.js'
import { Tickets, type TicketKind } from '../secrets/tickets.js'
import { RefreshTokens } from '../sessions/refresh-tokens.js'
import type { Method } from '../sessions/restriction.js'
import { Sessions, type Granted } from '../sessions/sessions.js'
import { messageOf } from '../settings/operator-error.js'

export const RETRY_AFTER_SECONDS = 5

export interface Visitor extends Client {
  /** The refresh cookie that the new session's is about to overwrite. */
  previousToken?: string
}

export interface Occasion {
  method: Method
  /** The second factor that has been shown, and for which account. */
  proven?: { userId: string; factor: Factor | 'recoveryCode' }
}

/** A sign-in whose first step has passed. */
interface AwaitingFactor {
  providerId: string
  revision: string
  siteId: string | null
  userId: string
  email: string
  credentialsVersion: number
  factors: Factor[]
  method: Method
  signIn: Pick<SignIn, 'identity' | 'upstream' | 'subject' | 'sessionId'>
  notAfter?: number
}

export const AWAITING_FACTOR: TicketKind<AwaitingFactor> = { name: 'second-factor', seconds: 300 }
export const SECOND_FACTOR_COOKIE = 'second_factor'

/** A refusal of a person whom the provider accepted, with what is known of them. */
export class NotAdmitted extends Refusal {
  constructor(
    refusal: Pick<Refusal, 'code'> & { reason: string },
    readonly facts: AuditFacts,
  ) {
    super(refusal.code, refusal.reason)
  }
}

/** The last stretch of every sign-in: identity, reconcile, one transaction, session. */
@Injectable()
export class Admission {
  constructor(
    private readonly db: Database,
    private readonly tickets: Tickets,
    private readonly accounts: AccountSync,
    private readonly sessions: Sessions,
    private readonly refreshTokens: RefreshTokens,
    private readonly health: ProviderHealth,
  ) {}

  /** Throws `NotAdmitted`, or the problem `secondFactorRequired`. */
  async admit(stored: StoredProvider, signIn: SignIn, visitor: Visitor, occasion: Occasion): Promise<Granted> {
    const [providerId, { host }] = [stored.record.id, visitor.site.realm]
    const facts = { ...from(visitor), providerId, email: signIn.identity.email }
    const previous = visitor.previousToken ? (await this.refreshTokens.find(visitor.previousToken))?.session : undefined
    const result = await this.db.atomically(async (tx) => {
      if ((await holdProvider(tx, providerId)) !== stored.revision || (!stored.type.builtIn && stored.host !== host)) {
        throw new NotAdmitted({ code: 'loginExpired', reason: 'The provider was changed during this sign-in.' }, facts)
      }
      const plan = await this.accounts.plan(tx, stored, signIn.identity, 'signIn', host)
      const { account, outcome } = plan
      if (!Array.isArray(outcome)) throw new NotAdmitted(outcome, { ...facts, userId: account?.id })
      const expected = occasion.proven?.userId ?? (stored.type.builtIn ? signIn.identity.externalId : account?.id)
      if (account?.id !== expected || (signIn.stillHolds && !(await signIn.stillHolds(tx)))) {
        throw new NotAdmitted(
          { code: 'loginExpired', reason: 'The account or its credentials were changed during this sign-in.' },
          facts,
        )
      }
      // A core provider answers for its own people, and binding removes their factors.
      const isHeld = !account || !!account.coreProviderId || outcome.some(({ kind }) => kind === 'bind')
      const awaiting = !isHeld && (await this.awaitingFactor(tx, account.id, stored, signIn, visitor, occasion))
      if (awaiting) return awaiting
      const userId = await this.accounts.apply(tx, stored, host, plan, outcome, facts)
      if (
        previous?.userId === userId &&
        previous.providerId === providerId &&
        (await this.sessions.end(tx, { id: previous.id }, 'loggedOut'))
      ) {
        // The new session may share its upstream grant, which a revocation would take with it.
        await this.sessions.forgetUpstream(tx, { id: previous.id })
      }
      const opened = await this.sessions.open(tx, userId, providerId, signIn, occasion.method, visitor)
      const entry = {
        ...facts,
        userId,
        actorId: userId,
        sessionId: opened.session.id,
        details: { changes: outcome, method: occasion.method, factor: occasion.proven?.factor },
      }
      await audit(tx, 'auth.login.succeeded', `${opened.user.email} signed in through "${providerId}".`, entry)
      return opened
    })
    await this.health.noteSuccess(stored.row)
    signIns.inc({ provider: providerId, outcome: 'session' in result ? 'succeeded' : 'secondFactorRequired' })
    if ('session' in result) return result
    throw new Problem('secondFactorRequired', undefined, {
      token: await this.tickets.issue(AWAITING_FACTOR, result),
      factors: result.factors,
    })
  }

  /** For a person who has proven who they are, and so may be told why they are refused. */
  async admitOrExplain(stored: StoredProvider, signIn: SignIn, visitor: Visitor, occasion: Occasion): Promise<Granted> {
    try {
      return await this.admit(stored, signIn, visitor, occasion)
    } catch (error) {
      throw error instanceof NotAdmitted ? await this.failure(error, stored, {}) : error
    }
  }

  /** Audits why a sign-in failed, and gives what the person may be told. Only a `Refusal` is the person's doing. */
  async failure(error: unknown, stored: StoredProvider, known: AuditFacts): Promise<Problem> {
    const facts = { ...known, providerId: stored.record.id, ...(error instanceof NotAdmitted && error.facts) }
    signIns.inc({ provider: stored.record.id, outcome: error instanceof Refusal ? error.code : 'providerUnreachable' })
    if (error instanceof Refusal) {
      const reference = await audit(this.db, 'auth.login.refused', error.message, {
        ...facts,
        details: { code: error.code },
      })
      return new Problem(error.code, undefined, { reference })
    }
    await this.health.noteFailure(stored.row, messageOf(error))
    const reference = await audit(this.db, 'auth.login.unreachable', messageOf(error), facts)
    return new Problem('providerUnreachable', undefined, { reference, retryAfterSeconds: RETRY_AFTER_SECONDS })
  }

  private async awaitingFactor(
    tx: Transaction,
    userId: string,
    { record, revision }: StoredProvider,
    signIn: SignIn,
    visitor: Visitor,
    { method, proven }: Occasion,
  ): Promise<AwaitingFactor | undefined> {
    const row = await tx.user.findUniqueOrThrow({ where: { id: userId }, include: USER_PARTS })
    const user = toUserView(row)
    if (user.secondFactors.length === 0) return undefined
    const factors = factorsToAsk(user, await readPolicy(tx))
    if (proven && (proven.factor === 'recoveryCode' || factors.includes(proven.factor))) return undefined
    const [{ email, credentialsVersion }, { identity, upstream, subject, sessionId }, providerId] = [
      row,
      signIn,
      record.id,
    ]
    await audit(tx, 'auth.second-factor.required', `${email} passed the first step (${method}).`, {
      ...from(visitor),
      userId,
      email,
      providerId,
    })
    return {
      ...{ providerId, revision, siteId: visitor.site.id, userId, email, credentialsVersion, factors, method },
      signIn: { identity, upstream, subject, sessionId },
      notAfter: signIn.notAfter?.getTime(),
    }
  }
}
