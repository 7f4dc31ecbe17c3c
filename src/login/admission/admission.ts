import { Injectable } from '@nestjs/common'
import { assuranceOf, type Assurance } from '../../access/assurance.js'
import { AccountSync, type Plan } from '../../accounts/account-sync.js'
import { DirectoryChecks } from '../../accounts/directory-checks.js'
import { hasNewLanguages } from '../../accounts/mail-language.js'
import type { Account, AccountLink, Change } from '../../accounts/situation.js'
import { UnchangedAccounts, type UnchangedAccount } from '../../accounts/unchanged-accounts.js'
import { toUserView, USER_PARTS } from '../../accounts/user-view.js'
import { AdminSettingsCache } from '../../admin-settings/admin-settings-cache.js'
import { readAdminSettings, type AdminSettings } from '../../admin-settings/admin-settings.js'
import { audit, auditAll, clientFacts, subjectOf, type AuditEvent, type AuditFacts } from '../../audit/audit.js'
import { BoundedAudit } from '../../audit/bounded-audit.js'
import { Database, type Transaction } from '../../database/database.js'
import { holdProvider } from '../../database/locks.js'
import { messageOf } from '../../environment/operator-error.js'
import { factorsToAsk, type Factor } from '../../factors/requirement.js'
import { Problem } from '../../http/problems.js'
import type { Client } from '../../http/route-access.js'
import { signIns } from '../../metrics/metrics.js'
import type { Identity } from '../../providers/identity.js'
import { ProviderHealth, RETRY_AFTER_SECONDS } from '../../providers/provider-health.js'
import type { StoredProvider } from '../../providers/provider-registry.js'
import { Refusal, type SignIn } from '../../providers/provider.js'
import { Tickets, type TicketKind } from '../../secrets/tickets.js'
import { PresentedToken, RefreshTokens } from '../../sessions/refresh-tokens.js'
import type { SignInMethod } from '../../sessions/restriction.js'
import { Sessions, type GrantedSession, type NewSession } from '../../sessions/sessions.js'

export interface SignInClient extends Client {
  /** The refresh cookie that the new session's is about to overwrite. */
  previousToken?: string
}

export interface Authentication {
  method: SignInMethod
  /** The second factor that has been shown, and for which account. */
  proven?: { userId: string; factor: Factor | 'recoveryCode' }
}

/** A sign-in whose first step has passed. */
export interface AwaitingFactor {
  providerId: string
  revision: string
  siteId: string | null
  userId: string
  email: string
  credentialsVersion: number
  factors: Factor[]
  method: SignInMethod
  signIn: Pick<SignIn, 'identity' | 'names' | 'upstream' | 'subject' | 'sessionId' | 'assurance'>
  notAfter?: number
}

export const AWAITING_FACTOR: TicketKind<AwaitingFactor> = { name: 'second-factor', seconds: 300 }
export const SECOND_FACTOR_COOKIE = 'second_factor'

/** One sign-in, on its way to a session. */
interface PendingSignIn {
  stored: StoredProvider
  signIn: SignIn
  client: SignInClient
  authentication: Authentication
  facts: AuditFacts
  /** The session that this browser had. */
  previous: PresentedToken | undefined
}

/** A refusal is given back, and not thrown, so that the withdrawals beside it commit. */
type AdmissionResult =
  | { kind: 'granted'; granted: GrantedSession }
  | { kind: 'awaiting'; awaiting: AwaitingFactor }
  | { kind: 'refused'; error: NotAdmitted }

interface DirectoriesToAsk {
  kind: 'askDirectories'
  userId: string
  links: AccountLink[]
}

/** A refusal of a person whom the provider accepted, with what is known of them. */
export class NotAdmitted extends Refusal {
  constructor(
    refusal: Pick<Refusal, 'code'> & { reason: string },
    readonly facts: AuditFacts,
  ) {
    super(refusal.code, refusal.reason)
  }
}

/** The provider has just spoken, but what it said at a recheck before must be taken back. */
const linksToAsk = ({ account }: { account?: Account }, providerId: string, directoryIds: string[]): AccountLink[] =>
  account?.links.filter(
    (link) =>
      directoryIds.includes(link.providerId) && (link.providerId !== providerId || link.suspendedBy === 'recheck'),
  ) ?? []

function assuranceFor(
  { stored: { provider }, signIn: { assurance } }: PendingSignIn,
  { method, proven }: Authentication,
  isBound: boolean,
): Assurance {
  const tookPassword = method === 'password' || (method === 'provider' && !provider.redirect)
  return assuranceOf({
    firstFactor: method === 'link' ? 'link' : tookPassword ? 'password' : undefined,
    shownFactor: proven?.factor,
    stated: assurance && { ...assurance, isMultiFactor: assurance.isMultiFactor && !!provider.statesSecondFactor },
    isBound,
  })
}

const servesSite = ({ stored, client }: PendingSignIn): boolean =>
  !!stored.type.builtIn || stored.host === client.site.realm.host

/** Whether it is the account that the credentials were checked for. */
function isExpected({ stored, signIn, authentication }: PendingSignIn, accountId: string | undefined): boolean {
  return accountId === (authentication.proven?.userId ?? (stored.type.builtIn ? signIn.identity.externalId : accountId))
}

/** Whether a sign-in to an unchanged account has nothing more to ask, and nothing to write but a new session. */
function onlyOpensSession(pending: PendingSignIn, account: UnchangedAccount, directoryIds: string[]): boolean {
  const { stored, signIn, client, authentication, previous } = pending
  const { passwordChangedAt } = signIn
  const isSamePassword = !!passwordChangedAt && passwordChangedAt.getTime() === account.password?.changedAt.getTime()
  const involvesFactors = !!authentication.proven || !!account.totp || account.passkeys.length > 0
  return (
    servesSite(pending) &&
    isExpected(pending, account.id) &&
    (!signIn.stillHolds || isSamePassword) &&
    !involvesFactors &&
    (!previous || !!previous.session.endedAt) &&
    linksToAsk({ account }, stored.record.id, directoryIds).length === 0 &&
    !hasNewLanguages(account, client.languages)
  )
}

function newSessionOf(
  { stored, signIn, authentication }: PendingSignIn,
  userId: string,
  assurance: Assurance,
): NewSession {
  return { userId, providerId: stored.record.id, signIn, method: authentication.method, assurance }
}

function successOf(
  { facts, authentication }: PendingSignIn,
  { userId, providerId, method, assurance }: NewSession,
  { email, sessionId, changes }: { email: string; sessionId: string; changes: Change[] },
): AuditEvent {
  return {
    ...facts,
    action: 'auth.login.succeeded',
    message: `${email} signed in through "${providerId}".`,
    userId,
    actorId: userId,
    sessionId,
    details: { changes, method, factor: authentication.proven?.factor, ...assurance },
  }
}

/** The last stretch of every sign-in: identity, reconcile, one transaction, session. */
@Injectable()
export class Admission {
  constructor(
    private readonly db: Database,
    private readonly tickets: Tickets,
    private readonly accounts: AccountSync,
    private readonly unchangedAccounts: UnchangedAccounts,
    private readonly adminSettings: AdminSettingsCache,
    private readonly sessions: Sessions,
    private readonly refreshTokens: RefreshTokens,
    private readonly health: ProviderHealth,
    private readonly boundedAudit: BoundedAudit,
    private readonly directories: DirectoryChecks,
  ) {}

  /** Throws `NotAdmitted`, or the problem `secondFactorRequired`. */
  async admit(
    stored: StoredProvider,
    signIn: SignIn,
    client: SignInClient,
    authentication: Authentication,
  ): Promise<GrantedSession> {
    const { identity, names = [] } = signIn
    const providerId = stored.record.id
    const subject = stored.type.builtIn ? undefined : subjectOf(...names, identity.externalId)
    const facts = { ...clientFacts(client), providerId, email: identity.email, subject }
    const previous = client.previousToken ? await this.refreshTokens.find(client.previousToken) : undefined
    const pending: PendingSignIn = { stored, signIn, client, authentication, facts, previous }

    const step = await this.admitByShortestWay(pending)
    if (step.kind === 'refused') {
      throw step.error
    }

    await this.health.noteSuccess(stored.row)
    signIns.inc({ provider: providerId, outcome: step.kind === 'granted' ? 'succeeded' : 'secondFactorRequired' })
    if (step.kind === 'granted') {
      return step.granted
    }

    throw new Problem('secondFactorRequired', undefined, {
      token: await this.tickets.issue(AWAITING_FACTOR, step.awaiting),
      factors: step.awaiting.factors,
    })
  }

  /** For a person who has proven who they are, and so may be told why they are refused. */
  async admitOrExplain(
    stored: StoredProvider,
    signIn: SignIn,
    client: SignInClient,
    authentication: Authentication,
  ): Promise<GrantedSession> {
    try {
      return await this.admit(stored, signIn, client, authentication)
    } catch (error) {
      throw error instanceof NotAdmitted ? await this.auditFailure(error, stored, {}) : error
    }
  }

  /** What `admit` would decide for this person, without opening a session. */
  async foresee(stored: StoredProvider, identity: Identity, client: Client): Promise<Plan> {
    const plan = (): Promise<Plan> =>
      this.db.atomically((tx) => this.accounts.plan(tx, stored, identity, 'signIn', client.site.realm.host))
    const first = await plan()
    const unasked = linksToAsk(first, stored.record.id, await this.directories.enabledIds())
    if (!first.account || unasked.length === 0) {
      return first
    }
    await this.directories.recheckLinks(first.account.id, unasked, clientFacts(client))
    return plan()
  }

  /** Audits why a sign-in failed, and gives what the person may be told. Only a `Refusal` is the person's doing. */
  async auditFailure(error: unknown, stored: StoredProvider, known: AuditFacts): Promise<Problem> {
    const subject = error instanceof Refusal ? subjectOf(...error.names) : undefined
    const facts = { ...known, subject, providerId: stored.record.id, ...(error instanceof NotAdmitted && error.facts) }
    signIns.inc({ provider: stored.record.id, outcome: error instanceof Refusal ? error.code : 'providerUnreachable' })
    if (error instanceof Refusal) {
      const reference = await this.boundedAudit.record('auth.login.refused', error.message, {
        ...facts,
        details: { code: error.code },
      })
      return new Problem(error.code, undefined, { reference })
    }
    await this.health.noteRetryAfter(stored.row, error)
    await this.health.noteFailure(stored.row, messageOf(error))
    const reference = await this.boundedAudit.record('auth.login.unreachable', messageOf(error), facts)
    return new Problem('providerUnreachable', undefined, { reference, retryAfterSeconds: RETRY_AFTER_SECONDS })
  }

  private async admitByShortestWay(pending: PendingSignIn): Promise<AdmissionResult> {
    const { stored, signIn, client } = pending
    const [account, directoryIds, adminSettings] = await Promise.all([
      this.unchangedAccounts.find(stored, signIn.identity, 'signIn', client.site.realm.host),
      this.directories.enabledIds(),
      this.adminSettings.read(),
    ])
    const isShort = account && onlyOpensSession(pending, account, directoryIds)
    const granted = isShort && (await this.openIfUnchanged(pending, account, adminSettings))
    return granted ? { kind: 'granted', granted } : this.admitAfterAskingDirectories(pending, directoryIds)
  }

  /** Undefined if a disable, a binding, a reset or any other change has come since the account was read. */
  private openIfUnchanged(
    pending: PendingSignIn,
    account: UnchangedAccount,
    adminSettings: AdminSettings,
  ): Promise<GrantedSession | undefined> {
    const { stored, client, authentication } = pending
    const opening = newSessionOf(pending, account.id, assuranceFor(pending, authentication, !!account.coreProviderId))
    const user = toUserView(account)
    const seen = { user, adminSettings, accountVersion: account.version, providerRevision: stored.revision }
    return this.sessions.openIfUnchanged(opening, client, seen, (sessionId) =>
      successOf(pending, opening, { email: user.email, sessionId, changes: [] }),
    )
  }

  /** No transaction waits for a directory. So the first one only finds out whether any must be asked. */
  private async admitAfterAskingDirectories(pending: PendingSignIn, directoryIds: string[]): Promise<AdmissionResult> {
    const step = await this.db.atomically((tx) => this.admitInTransaction(tx, pending, directoryIds))
    if (step.kind !== 'askDirectories') {
      return step
    }
    await this.directories.recheckLinks(step.userId, step.links, clientFacts(pending.client))
    return this.admitAfterAskingDirectories(pending, [])
  }

  private async admitInTransaction(
    tx: Transaction,
    pending: PendingSignIn,
    directoryIds: string[],
  ): Promise<AdmissionResult | DirectoriesToAsk> {
    const { stored, signIn, client, authentication, facts } = pending
    const providerId = stored.record.id
    const { host } = client.site.realm
    if ((await holdProvider(tx, providerId)) !== stored.revision || !servesSite(pending)) {
      throw new NotAdmitted(
        { code: 'loginExpired', reason: 'The provider was edited while this sign-in was in progress.' },
        facts,
      )
    }

    const plan = await this.accounts.plan(tx, stored, signIn.identity, 'signIn', host)
    const { account, outcome } = plan
    const unasked = linksToAsk(plan, providerId, directoryIds)
    if (account && unasked.length > 0) {
      return { kind: 'askDirectories', userId: account.id, links: unasked }
    }
    if (!Array.isArray(outcome)) {
      await this.accounts.withdraw(tx, stored, account, plan.withdrawals, facts)
      return { kind: 'refused', error: new NotAdmitted(outcome, { ...facts, userId: account?.id }) }
    }

    if (!isExpected(pending, account?.id) || (signIn.stillHolds && !(await signIn.stillHolds(tx)))) {
      throw new NotAdmitted(
        { code: 'loginExpired', reason: 'The account or its credentials were changed during this sign-in.' },
        { ...facts, userId: account?.id },
      )
    }

    // Binding removes an account's factors, and so does a proof of the address.
    const losesFactors = outcome.some(({ kind }) => kind === 'bind' || kind === 'reclaim')
    const isBound = losesFactors ? outcome.some(({ kind }) => kind === 'bind') : !!account?.coreProviderId
    const mayHaveFactors = account && !losesFactors && (!isBound || stored.provider.allowsLocalSecondFactor)
    const awaiting =
      mayHaveFactors && (await this.awaitingFactor(tx, account.id, stored, signIn, client, authentication))
    if (awaiting) {
      await this.accounts.withdraw(tx, stored, account, plan.withdrawals, facts)
      return { kind: 'awaiting', awaiting }
    }

    const userId = await this.accounts.apply(tx, stored, host, plan, outcome, facts)
    const assurance = assuranceFor(
      pending,
      mayHaveFactors ? authentication : { method: authentication.method },
      isBound,
    )
    const opening = newSessionOf(pending, userId, assurance)
    const granted = await this.openSession(tx, pending, opening)
    const { user, session } = granted
    await auditAll(tx, [successOf(pending, opening, { email: user.email, sessionId: session.id, changes: outcome })])
    return { kind: 'granted', granted }
  }

  /** A browser holds one session. The same person's is renewed. Another's would be left where no logout finds it. */
  private async openSession(
    tx: Transaction,
    { client, previous }: PendingSignIn,
    opening: NewSession,
  ): Promise<GrantedSession> {
    // One whose token someone else has gone on with gets no more time.
    const renewable = previous && !previous.superseded ? previous.session.id : undefined
    const granted = await this.sessions.open(tx, opening, client, renewable)

    const left = previous?.session
    // Offline access outlives a logout, but not a token that may have been stolen.
    const ending = previous?.superseded ? 'end' : 'signOut'
    if (
      left &&
      left.id !== granted.session.id &&
      (await this.sessions[ending](tx, { id: left.id }, 'loggedOut', true))
    ) {
      if (left.userId === opening.userId) {
        // The new session may share its upstream grant, which a revocation would take with it.
        await this.sessions.forgetUpstream(tx, { id: left.id })
      }
      await audit(tx, 'session.ended', 'The session was ended by a new sign-in in the same browser.', {
        ...clientFacts(client),
        userId: left.userId,
        sessionId: left.id,
      })
    }
    return granted
  }

  private async awaitingFactor(
    tx: Transaction,
    userId: string,
    { record, revision }: StoredProvider,
    signIn: SignIn,
    client: SignInClient,
    { method, proven }: Authentication,
  ): Promise<AwaitingFactor | undefined> {
    const row = await tx.user.findUniqueOrThrow({ where: { id: userId }, include: USER_PARTS })
    const user = toUserView(row)
    if (user.secondFactors.length === 0) {
      return undefined
    }

    const factors = factorsToAsk(user, await readAdminSettings(tx))
    if (proven && (proven.factor === 'recoveryCode' || factors.includes(proven.factor))) {
      return undefined
    }

    const { email, credentialsVersion } = row
    const { identity, names, upstream, subject, sessionId, assurance } = signIn
    const providerId = record.id
    const message = `${email} was asked for a second factor (MFA) to finish signing in (method: ${method}).`
    await audit(tx, 'auth.second-factor.required', message, { ...clientFacts(client), userId, email, providerId })
    return {
      providerId,
      revision,
      siteId: client.site.id,
      userId,
      email,
      credentialsVersion,
      factors,
      method,
      signIn: { identity, names, upstream, subject, sessionId, assurance },
      notAfter: signIn.notAfter?.getTime(),
    }
  }
}
