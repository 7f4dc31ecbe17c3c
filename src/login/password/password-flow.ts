import { Injectable } from '@nestjs/common'
import { UserView } from '../../accounts/user-view.js'
import { clientFacts, subjectOf } from '../../audit/audit.js'
import { BoundedAudit } from '../../audit/bounded-audit.js'
import { Database } from '../../database/database.js'
import type { Prisma } from '../../database/generated/client.js'
import type { Site } from '../../http/route-access.js'
import { invalidInput, Problem } from '../../http/problems.js'
import { signIns } from '../../metrics/metrics.js'
import { AdminSettingsCache } from '../../admin-settings/admin-settings-cache.js'
import { emailKey } from '../../providers/identity.js'
import { LOCAL_PROVIDER, ProviderRegistry, type StoredProvider } from '../../providers/provider-registry.js'
import type { PasswordCheck, SignIn } from '../../providers/provider.js'
import type { GrantedSession } from '../../sessions/sessions.js'
import { Sites } from '../../sites/sites.js'
import { Admission, NotAdmitted, type SignInClient } from '../admission/admission.js'
import { HostChange } from '../host-change/host-change.js'
import { SignInQueue } from '../queue/sign-in-queue.js'
import { Throttle, throttled, type Attempt } from '../throttling/throttle.js'

export interface PasswordRequest {
  name: string
  password: string
  provider?: string
  /** Whose session this browser has. */
  signedInAs?: UserView
}

const include = { links: true, password: { select: { knownTo: true } } } as const

type Account = Prisma.UserGetPayload<{ include: typeof include }> | null

/** One sign-in, and what has been found so far. */
interface Inquiry extends PasswordRequest {
  client: SignInClient
  attempt: Attempt
  leaveQueue: () => void
  account: Account
  reasons: string[]
  /** The people whom directories refused. */
  refused: { providerId: string; externalId: string }[]
  /** What the directories call them. */
  names: string[]
  outage?: Problem
}

const isLocal = ({ record }: StoredProvider): boolean => record.id === LOCAL_PROVIDER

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
    private readonly hostChange: HostChange,
    private readonly boundedAudit: BoundedAudit,
  ) {}

  signIn(request: PasswordRequest, client: SignInClient): Promise<GrantedSession> {
    return this.queue.runInLine('passwords', (leaveQueue) => this.begin(request, client, leaveQueue))
  }

  private async begin(request: PasswordRequest, client: SignInClient, leaveQueue: () => void): Promise<GrantedSession> {
    const { name, provider, signedInAs } = request
    const offered = await this.takingPasswords(client.site)
    // A bound account's session may only sign in again, through its own directory.
    const coreId = signedInAs?.coreIdProvider?.id
    const candidates = offered.filter(({ record: { id } }) => id === (provider ?? id) && id === (coreId ?? id))
    if (candidates.length === 0 && coreId) {
      throw new Problem('coreIdUser')
    }
    if (candidates.length === 0) {
      throw invalidInput({
        path: 'provider',
        message: 'must be an enabled provider of this site that takes a password',
      })
    }

    const target = { name, scope: client.site.realm.id, asksDirectory: !candidates.every(isLocal) }
    return this.throttle.guard(target, client, async (attempt) =>
      this.inquire(offered, attempt.localBlock ? candidates.filter((stored) => !isLocal(stored)) : candidates, {
        ...request,
        client,
        attempt,
        leaveQueue,
        account: await this.accountOf(name, client.site),
        reasons: attempt.localBlock ? [`${LOCAL_PROVIDER}: not tried, after too many wrong passwords`] : [],
        refused: [],
        names: [],
      }),
    )
  }

  /**
   * Directories come before the local password, so that a person who uses the same one in both is bound all the same.
   * For a superadmin, and with `passwordPriority: local`, the local password comes first and waits for no directory.
   */
  private async inquire(
    offered: StoredProvider[],
    candidates: StoredProvider[],
    inquiry: Inquiry,
  ): Promise<GrantedSession> {
    const { name, password, account, attempt, client } = inquiry
    const local = candidates.find(isLocal)
    // One hash either way. Without an account here, it is that of the main-site account, which could move here.
    const check = await local?.provider.checkPassword?.(name, password, account?.host ?? '')
    // A directory that hangs must not keep local accounts out.
    inquiry.leaveQueue()
    const accepted = local && check?.status === 'accepted' ? check.signIn : undefined
    const localFirst =
      !!accepted && (!!account?.isAdmin || (await this.adminSettings.read()).passwordPriority === 'local')
    if (local && accepted && localFirst && account && !account.coreProviderId) {
      return this.admit(local, accepted, inquiry)
    }

    const isCore = ({ record }: StoredProvider): number => Number(record.id === account?.coreProviderId)
    const directories = candidates.filter((stored) => !isLocal(stored)).sort((a, b) => isCore(b) - isCore(a))
    const refusing: string[] = []
    for (const directory of directories) {
      const answer = await this.ask(directory, password, inquiry)
      if (answer?.status === 'accepted') {
        return this.admit(directory, answer.signIn, inquiry)
      }
      if (answer) {
        attempt.verdict = 'wrong'
      }
      if (answer?.status === 'refused') {
        refusing.push(directory.record.id)
      }
    }
    await this.remember(account, refusing)

    if (local && accepted && account) {
      const deciding = await this.decidingDirectory(
        account,
        offered,
        inquiry,
        inquiry.provider === undefined ? refusing : undefined,
      )
      if (!deciding) {
        return this.admit(local, accepted, inquiry)
      }
      inquiry.reasons.push(
        `${LOCAL_PROVIDER}: right, but "${deciding}" knows this address, and passwordPriority is external`,
      )
    } else if (accepted) {
      const onMain = await this.accountOf(name, this.sites.main)
      const offer =
        onMain &&
        (localFirst || !(await this.decidingDirectory(onMain, await this.takingPasswords(this.sites.main), inquiry))) &&
        (await this.hostChange.offer(onMain.id, client))
      attempt.verdict = undefined
      if (offer) {
        throw offer
      }
      inquiry.reasons.push(`${LOCAL_PROVIDER}: the account is on the main site, and cannot move here`)
    } else if (check && check.status !== 'accepted') {
      inquiry.reasons.push(`${LOCAL_PROVIDER}: ${check.reason}`)
    }
    if (check) {
      attempt.verdict ??= inquiry.outage ? 'wrongLocally' : 'wrong'
    }
    throw await this.refusal(inquiry, !!local && !!account?.coreProviderId)
  }

  /**
   * A directory that knows the address, or once did, and so keeps the local password from counting. `refusing` is what
   * the directories have just said. Without it they are asked, so naming the local provider gets nobody past them.
   */
  private async decidingDirectory(
    account: NonNullable<Account>,
    offered: StoredProvider[],
    inquiry: Inquiry,
    refusing?: string[],
  ): Promise<string | undefined> {
    const directories = offered.filter((stored) => !isLocal(stored))
    const knowing = [
      ...(refusing ?? []),
      ...(account.password?.knownTo ?? []),
      ...account.links.map(({ providerId }) => providerId),
    ]
    for (const directory of directories) {
      const { id } = directory.record
      if (knowing.includes(id)) {
        return id
      }
      // An empty password signs nobody in, and tells a name that is known from one that is not.
      if (refusing || (await this.ask(directory, '', { ...inquiry, reasons: [] }))?.status !== 'refused') {
        continue
      }
      await this.remember(account, [id])
      return id
    }
    return undefined
  }

  /** So that an outage of the directory does not bring the local password back. */
  private async remember(account: Account, directoryIds: string[]): Promise<void> {
    const push = directoryIds.filter((id) => account?.password && !account.password.knownTo.includes(id))
    if (account && push.length > 0) {
      await this.db.localPassword.updateMany({ where: { userId: account.id }, data: { knownTo: { push } } })
    }
  }

  private async admit(stored: StoredProvider, signIn: SignIn, inquiry: Inquiry): Promise<GrantedSession> {
    const { attempt, client } = inquiry
    attempt.verdict = undefined
    try {
      const granted = await this.admission.admit(stored, signIn, client, {
        method: isLocal(stored) ? 'password' : 'provider',
      })
      attempt.verdict = 'right'
      return granted
    } catch (error) {
      if (!(error instanceof NotAdmitted)) {
        throw error
      }
      if (!isLocal(stored)) {
        throw await this.admission.auditFailure(error, stored, {})
      }
      // A stranger must not learn that a local password was right.
      attempt.verdict = inquiry.outage ? 'wrongLocally' : 'wrong'
      throw await this.refusal({ ...inquiry, reasons: [error.message] }, error.code === 'boundToAnotherProvider')
    }
  }

  private async ask(directory: StoredProvider, password: string, inquiry: Inquiry): Promise<PasswordCheck | undefined> {
    const { name, client, reasons } = inquiry
    try {
      const check = await directory.provider.checkPassword?.(name, password, directory.host)
      if (check && check.status !== 'accepted') {
        reasons.push(`${directory.record.id}: ${check.reason}`)
      }
      if (check?.status === 'refused') {
        inquiry.names.push(...(check.names ?? []))
      }
      if (check?.status === 'refused' && check.externalId) {
        inquiry.refused.push({ providerId: directory.record.id, externalId: check.externalId })
      }
      return check
    } catch (error) {
      const problem = await this.admission.auditFailure(error, directory, { ...clientFacts(client), email: name })
      reasons.push(`${directory.record.id}: unreachable`)
      // A directory that never worked is somebody's unfinished set-up, and must not change what everyone is told.
      if (inquiry.provider !== undefined || directory.row.lastUsedAt) {
        inquiry.outage = problem
      }
      return undefined
    }
  }

  /** The answer is the same whoever the name belongs to. Only the audit log tells. */
  private async refusal(
    { account, name, client, reasons, refused, names, outage, attempt, signedInAs }: Inquiry,
    bound: boolean,
  ): Promise<Problem> {
    // Always a query, so that its time tells nothing.
    const link = await this.db.identityLink.findFirst({
      where: { OR: [{ providerId: '', externalId: '' }, ...refused] },
      select: { userId: true },
    })
    const facts = {
      ...clientFacts(client),
      email: name,
      subject: subjectOf(...names),
      userId: account?.id ?? link?.userId,
      providerId: account?.coreProviderId ?? undefined,
    }
    const said = reasons.join('; ')
    const reference = bound
      ? await this.boundedAudit.record(
          'auth.password.core-idp',
          `The account is bound to a provider, and has no local password (${said}).`,
          facts,
        )
      : await this.boundedAudit.record('auth.password.failed', `The password was not accepted (${said}).`, facts)
    if (outage) {
      return outage
    }
    if (attempt.localBlock) {
      return throttled(attempt.localBlock, reference)
    }
    if (signedInAs?.coreIdProvider && link?.userId !== signedInAs.id) {
      return new Problem('coreIdUser', undefined, { reference })
    }
    signIns.inc({ provider: '', outcome: 'badCredentials' })
    return new Problem('badCredentials', undefined, { reference })
  }

  private accountOf(name: string, { realm }: Site): Promise<Account> {
    return this.db.user.findFirst({ where: { emailKey: emailKey(name), host: realm.host }, include })
  }

  private async takingPasswords(site: Site): Promise<StoredProvider[]> {
    return (await this.registry.enabled(site)).filter(({ provider }) => provider.checkPassword !== undefined)
  }
}
