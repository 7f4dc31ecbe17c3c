import { Injectable } from '@nestjs/common'
import type { UserView } from '../../accounts/user-view.js'
import { AdminSettingsCache } from '../../admin-settings/admin-settings-cache.js'
import { clientFacts } from '../../audit/audit.js'
import { Database } from '../../database/database.js'
import { invalidInput, Problem } from '../../http/problems.js'
import type { Site } from '../../http/route-access.js'
import { emailKey } from '../../providers/identity.js'
import { LOCAL_PROVIDER, ProviderRegistry, type StoredProvider } from '../../providers/provider-registry.js'
import type { SignIn } from '../../providers/provider.js'
import type { GrantedSession } from '../../sessions/sessions.js'
import { Sites } from '../../sites/sites.js'
import { Admission, NotAdmitted, type SignInClient } from '../admission/admission.js'
import { HostChange } from '../host-change/host-change.js'
import { SignInQueue } from '../queue/sign-in-queue.js'
import { SecondFactor } from '../second-factor/second-factor.js'
import { Throttle, type Attempt } from '../throttling/throttle.js'
import { askUntilChosen, type DirectoryReply, type Round } from './directory-round.js'
import { ExpiredPasswords, throwAfterChange } from './expired-passwords.js'
import { findNamedAccount, type NamedAccount } from './named-account.js'
import type { PasswordFacts } from './password-choice.js'
import { PasswordRefusals } from './password-refusals.js'

export interface PasswordRequest {
  name: string
  password: string
  /** Replaces a directory password that has expired. */
  newPassword?: string
  /** Only this provider is given the password. */
  provider?: string
  /** A second factor's code, for a caller that signs in with one request. */
  totp?: string
  /** Whose session this browser has. */
  signedInAs?: UserView
}

/** One sign-in that the throttle has let through. */
interface PasswordAttempt extends PasswordRequest {
  client: SignInClient
  account: NamedAccount | undefined
  passwordPriority: PasswordFacts['passwordPriority']
  /** Its verdict tells the throttle how to count this sign-in. */
  throttled: Attempt
}

const isLocal = ({ record }: StoredProvider): boolean => record.id === LOCAL_PROVIDER

const directoryIdsIn = (providers: StoredProvider[]): string[] =>
  providers.filter((stored) => !isLocal(stored)).map(({ record }) => record.id)

function factsOf({ isAdmin, coreProviderId, knownTo, linkedTo }: NamedAccount): NonNullable<PasswordFacts['account']> {
  return { isAdmin, coreProviderId, knownTo: [...(knownTo ?? []), ...linkedTo] }
}

/** The providers that may be given the password. */
function candidatesAmong(offered: StoredProvider[], request: PasswordRequest): StoredProvider[] {
  const { provider, signedInAs, newPassword } = request
  // A bound account's session may only sign in again, through its own directory.
  const coreId = signedInAs?.coreIdProvider?.id
  const candidates = offered.filter(({ record: { id } }) => id === (provider ?? id) && id === (coreId ?? id))
  if (candidates.length > 0) {
    return candidates.filter((stored) => newPassword === undefined || !isLocal(stored))
  }
  throw coreId
    ? new Problem('coreIdUser')
    : invalidInput({ path: 'provider', message: 'must be an enabled provider of this site that takes a password' })
}

/** A directory that never worked is somebody's unfinished set-up, and must not change what everyone is told. */
function outageIn(replies: DirectoryReply[], { provider }: PasswordRequest): Problem | undefined {
  return replies
    .filter(
      ({ wasGivenPassword, directory }) => wasGivenPassword && (provider !== undefined || directory.row.lastUsedAt),
    )
    .flatMap(({ check }) => (check.status === 'unreachable' ? check.problem : []))
    .at(-1)
}

/** Sign-in with a name and a password. `choosePassword` has the rules, and this does what they ask for. */
@Injectable()
export class PasswordFlow {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly sites: Sites,
    private readonly adminSettings: AdminSettingsCache,
    private readonly queue: SignInQueue,
    private readonly throttle: Throttle,
    private readonly admission: Admission,
    private readonly secondFactor: SecondFactor,
    private readonly hostChange: HostChange,
    private readonly refusals: PasswordRefusals,
    private readonly expiredPasswords: ExpiredPasswords,
  ) {}

  async signIn(request: PasswordRequest, client: SignInClient): Promise<GrantedSession> {
    try {
      return await this.queue.runInLine('passwords', (leaveQueue) => this.underThrottle(request, client, leaveQueue))
    } catch (error) {
      const { totp } = request
      if (totp && error instanceof Problem && error.code === 'secondFactorRequired') {
        return this.secondFactor.completeSignIn(error.extras.token ?? '', { totp }, client)
      }
      throw error
    }
  }

  private async underThrottle(
    request: PasswordRequest,
    client: SignInClient,
    leaveQueue: () => void,
  ): Promise<GrantedSession> {
    const { name } = request
    const [offered, { passwordPriority }] = await Promise.all([
      this.passwordProvidersOf(client.site),
      this.adminSettings.read(),
    ])
    const candidates = candidatesAmong(offered, request)

    const target = { name, scope: client.site.realm.id, asksDirectory: !candidates.every(isLocal) }
    return this.throttle.guard(target, client, async (throttled) => {
      const account = await findNamedAccount(this.db, name, client.site)
      const attempt = { ...request, client, account, passwordPriority, throttled }
      return this.checkPassword(attempt, offered, candidates, leaveQueue)
    })
  }

  private async checkPassword(
    typed: PasswordAttempt,
    offered: StoredProvider[],
    candidates: StoredProvider[],
    leaveQueue: () => void,
  ): Promise<GrantedSession> {
    const { password, account, throttled } = typed
    const isByUsername = !!account && account.emailKey !== emailKey(typed.name)
    const address = isByUsername ? account.email : typed.name
    const local = throttled.localBlock ? undefined : candidates.find(isLocal)
    // One hash either way. Without an account here, it is that of the main-site account, which could move here.
    const localCheck = await local?.provider.checkPassword?.(address, password, account?.host ?? '')
    // A directory that hangs must not keep local accounts out.
    leaveQueue()

    // A directory may have someone else of that username. So the local password says which of the two is meant.
    const isLocalPasswordCorrect = localCheck?.status === 'accepted'
    const attempt = isLocalPasswordCorrect ? { ...typed, name: address } : typed
    const meant = isByUsername && !isLocalPasswordCorrect ? undefined : account
    const { choice, replies } = await this.askDirectories(attempt, offered, meant, {
      isLocalPasswordCorrect,
      account: meant ? factsOf(meant) : undefined,
      candidates: directoryIdsIn(candidates),
    })
    const lastReply = replies.at(-1)
    if (choice.kind === 'directory' && lastReply?.check.status === 'expired') {
      throttled.verdict = undefined
      const signIn = await this.expiredPasswords.replace(lastReply.directory, lastReply.check, attempt)
      return this.admit(lastReply.directory, signIn, attempt, replies).catch(throwAfterChange)
    }
    if (choice.kind === 'directory' && lastReply?.check.status === 'accepted') {
      if (attempt.newPassword !== undefined) {
        throttled.verdict = undefined
        throw invalidInput({ path: 'newPassword', message: 'is only for a directory password that has expired' })
      }
      return this.admit(lastReply.directory, lastReply.check.signIn, attempt, replies)
    }
    if (choice.kind === 'local' && local && localCheck?.status === 'accepted') {
      return this.admit(local, localCheck.signIn, attempt, replies)
    }

    let localReason: string | undefined
    if (throttled.localBlock) {
      localReason = 'The local password was not tried, after too many wrong ones.'
    } else if (localCheck && localCheck.status !== 'accepted') {
      const isDirectoryUser = localCheck.status === 'unknown' && replies.some(({ check }) => check.status === 'refused')
      localReason = isDirectoryUser ? undefined : `Local passwords: ${localCheck.reason}.`
    } else if (choice.kind === 'neither' && choice.overriddenBy) {
      const directory = offered.find(({ record }) => record.id === choice.overriddenBy)?.record.name
      localReason = `The local password was correct, but this person must use their ${directory} password (passwordPriority is external).`
    } else if (localCheck) {
      replies.push(...(await this.offerMoveFromMainSite(attempt)))
      localReason = 'The local password was correct, but the account is on the main site and cannot move to this one.'
    }

    const outage = outageIn(replies, attempt)
    if (localCheck) {
      throttled.verdict ??= outage ? 'wrongLocally' : 'wrong'
    }
    const isBound = !!local && !!account?.coreProviderId
    throw await this.refusals.record({
      ...attempt,
      localBlock: throttled.localBlock,
      isBound,
      localReason,
      replies,
      outage,
    })
  }

  /** Throws the offer, if the main site would let this password in and its account may move. */
  private async offerMoveFromMainSite(attempt: PasswordAttempt): Promise<DirectoryReply[]> {
    const { main } = this.sites
    const account = await findNamedAccount(this.db, attempt.name, main)
    const round =
      account &&
      (await this.askDirectories(attempt, await this.passwordProvidersOf(main), account, {
        isLocalPasswordCorrect: true,
        // A superadmin's exception holds on the main site alone.
        account: { ...factsOf(account), isAdmin: false },
        candidates: [],
      }))
    const offer = account && round?.choice.kind === 'local' && (await this.hostChange.offer(account.id, attempt.client))

    attempt.throttled.verdict = undefined
    if (offer) {
      throw offer
    }
    return round?.replies ?? []
  }

  private async askDirectories(
    attempt: PasswordAttempt,
    providers: StoredProvider[],
    account: NamedAccount | undefined,
    facts: Pick<PasswordFacts, 'isLocalPasswordCorrect' | 'account' | 'candidates'>,
  ): Promise<Round> {
    const { passwordPriority } = attempt
    const directories = directoryIdsIn(providers)
    const round = await askUntilChosen({ ...facts, passwordPriority, directories }, (id, withPassword) =>
      this.ask(providers.find(({ record }) => record.id === id) as StoredProvider, withPassword, attempt),
    )

    if (account && round.choice.kind !== 'directory') {
      await this.rememberWhoKnows(account, round.replies)
    }
    return round
  }

  private async ask(
    directory: StoredProvider,
    wasGivenPassword: boolean,
    { name, password, client, throttled }: PasswordAttempt,
  ): Promise<DirectoryReply> {
    try {
      // An empty password signs nobody in, and tells a name that is known from one that is not.
      const check = await directory.provider.checkPassword?.(name, wasGivenPassword ? password : '', directory.host)
      if (!check) {
        throw new Error('The provider takes no password.')
      }
      if (wasGivenPassword && (check.status === 'unknown' || check.status === 'refused')) {
        throttled.verdict = 'wrong'
      }
      return { directory, wasGivenPassword, check }
    } catch (error) {
      const problem = await this.admission.auditFailure(error, directory, { ...clientFacts(client), email: name })
      return { directory, wasGivenPassword, check: { status: 'unreachable', problem } }
    }
  }

  /** So that an outage of the directory does not bring the local password back. */
  private async rememberWhoKnows({ id, knownTo }: NamedAccount, replies: DirectoryReply[]): Promise<void> {
    const newIds = replies
      .filter(({ check }) => check.status === 'refused')
      .map(({ directory }) => directory.record.id)
      .filter((directoryId) => knownTo && !knownTo.includes(directoryId))
    if (newIds.length > 0) {
      await this.db.localPassword.updateMany({ where: { userId: id }, data: { knownTo: { push: newIds } } })
    }
  }

  private async admit(
    stored: StoredProvider,
    signIn: SignIn,
    attempt: PasswordAttempt,
    replies: DirectoryReply[],
  ): Promise<GrantedSession> {
    const { throttled, client } = attempt
    throttled.verdict = undefined
    try {
      const method = isLocal(stored) ? 'password' : 'provider'
      const granted = await this.admission.admit(stored, signIn, client, { method })
      throttled.verdict = 'right'
      return granted
    } catch (error) {
      if (!(error instanceof NotAdmitted)) {
        throw error
      }
      if (!isLocal(stored)) {
        throw await this.admission.auditFailure(error, stored, {})
      }

      // A stranger must not learn that a local password was right.
      const outage = outageIn(replies, attempt)
      throttled.verdict = outage ? 'wrongLocally' : 'wrong'
      const isBound = error.code === 'boundToAnotherProvider'
      throw await this.refusals.record({ ...attempt, isBound, localReason: error.message, replies, outage })
    }
  }

  private async passwordProvidersOf(site: Site): Promise<StoredProvider[]> {
    return (await this.registry.enabled(site)).filter(({ provider }) => provider.checkPassword !== undefined)
  }
}
