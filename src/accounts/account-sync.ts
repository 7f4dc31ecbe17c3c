import { Injectable } from '@nestjs/common'
import { provesAddress } from '../access/address-proof.js'
import { audit, type AuditFacts } from '../audit/audit.js'
import type { Transaction } from '../database/database.js'
import type { IdentityLink, Prisma } from '../database/generated/client.js'
import { lockLinkedUser, lockName, lockUser } from '../database/locks.js'
import { ensureDepartment } from '../organizations/departments.js'
import { readOrganization } from '../organizations/organizations.js'
import { isFull } from '../organizations/seats.js'
import { emailKey, type Identity } from '../providers/identity.js'
import type { RunningProvider } from '../providers/provider-registry.js'
import { withLinkedSpelling } from './address-spellings.js'
import { Credentials } from './credentials.js'
import { isLastLocalAdmin } from './last-local-admin.js'
import { withdrawalsFor } from './membership-changes.js'
import { Notices } from './notices.js'
import { ProviderControl } from './provider-control.js'
import { isMisattached } from './reconcile-listed.js'
import { reconcile } from './reconcile.js'
import { governedGroups, mergeScimIntoSignIn } from './scim-merge.js'
import {
  linkTo,
  Profile,
  type Account,
  type Change,
  type ProviderPolicy,
  type Refused,
  type Situation,
} from './situation.js'
import { StoredIdentities } from './stored-identities.js'

export type StoredAccount = Prisma.UserGetPayload<{ include: { links: true; memberships: true } }>

export interface Plan {
  account?: StoredAccount
  /** As it was given, with what SCIM has said of the person. */
  identity: Identity
  outcome: Change[] | Refused
  /** The part of it that applies even if the sign-in goes no further. */
  withdrawals: Change[]
}

export const providerPolicyOf = ({ record, type, provider }: RunningProvider): ProviderPolicy => ({
  ...record,
  openRegistration: provider.openRegistration ?? false,
  refusesAdmins: type.refusesAdmins ?? false,
  builtIn: type.builtIn,
})

/** What an account stores with an address that a provider has given it. */
export function addressColumns(
  running: RunningProvider,
  { emailVerified }: Identity,
  email: string,
): { emailKey: string; emailUnverified: boolean; emailUnproven: boolean } {
  return {
    emailKey: emailKey(email),
    emailUnverified: running.record.ignoreEmailVerified && emailVerified !== true,
    emailUnproven: !provesAddress(emailVerified, providerPolicyOf(running)),
  }
}

/** A username is stored with the provider that gave it. */
export function profileColumns<Fields extends Partial<Profile>>(
  fields: Fields,
  providerId: string,
): Fields & { usernameFrom?: string | null } {
  return fields.username === undefined ? fields : { ...fields, usernameFrom: fields.username && providerId }
}

/** Reads what `reconcile` needs, and writes what it decides. */
@Injectable()
export class AccountSync {
  constructor(
    private readonly credentials: Credentials,
    private readonly control: ProviderControl,
    private readonly storedIdentities: StoredIdentities,
    private readonly notices: Notices,
  ) {}

  /** Writes nothing. Its locks keep the plan true until the transaction ends. */
  async plan(
    tx: Transaction,
    running: RunningProvider,
    asserted: Identity,
    occasion: 'signIn' | 'keepalive',
    host: string,
  ): Promise<Plan> {
    const given = await withLinkedSpelling(tx, running.record.id, asserted)
    const situation = await this.readSituation(tx, running, given, occasion, host)
    const link = situation.linked?.links.find(({ providerId }) => providerId === running.record.id)
    const identity = link ? await this.addScimAttributes(tx, link, given) : given
    const account = situation.linked ?? situation.holder
    const policy = providerPolicyOf(running)
    return {
      account,
      identity,
      outcome: reconcile(situation, identity, policy),
      withdrawals: withdrawalsFor(situation, identity, policy),
    }
  }

  /** An identity, with what SCIM has said of the person. */
  async addScimAttributes(tx: Transaction, link: IdentityLink, given: Identity): Promise<Identity> {
    const pushed = this.storedIdentities.pushedOf(link)
    return pushed ? mergeScimIntoSignIn(given, pushed, await governedGroups(tx, link.providerId, given)) : given
  }

  /** Locks the accounts that it finds. */
  async readSituation(
    tx: Transaction,
    running: RunningProvider,
    identity: Identity,
    occasion: Situation['occasion'],
    host: string,
  ): Promise<Omit<Situation, 'linked' | 'holder'> & { linked?: StoredAccount; holder?: StoredAccount }> {
    const { record } = running
    const key = identity.email && emailKey(identity.email)
    // An account that does not exist yet has no row to lock.
    if (key && occasion !== 'keepalive') {
      await lockName(tx, `email:${key}`)
    }

    const link = { providerId: record.id, externalId: identity.externalId }
    const id = await lockLinkedUser(tx, link.providerId, link.externalId)
    const byId = id === undefined ? undefined : await this.readLocked(tx, { id, host, links: { some: link } })
    const holder =
      !key || (byId && emailKey(byId.email) === key) ? byId : await this.findAndLock(tx, { emailKey: key, host })
    const linked =
      byId ??
      (occasion === 'signIn' ? await this.findProvisionedAccount(tx, running, identity, holder, host) : undefined)
    const account = linked ?? holder
    const mayBind = account && record.coreIdProvider && !account.coreProviderId
    return {
      occasion,
      linked,
      holder,
      isLastLocalAdmin: mayBind ? await isLastLocalAdmin(tx, account) : false,
      organization:
        record.organization === null ? undefined : await this.readOrganizationFor(tx, record.organization, account),
    }
  }

  /** Applies the withdrawals of a plan that is otherwise refused. */
  async withdraw(
    tx: Transaction,
    { record }: RunningProvider,
    account: Account | undefined,
    changes: Change[],
    facts: AuditFacts,
  ): Promise<void> {
    if (!account || changes.length === 0) {
      return
    }
    const ids = changes.flatMap((change) => (change.kind === 'withdraw' ? change.membershipId : []))
    await tx.membership.deleteMany({ where: { id: { in: ids } } })
    await audit(tx, 'user.synced', `${account.email} lost the roles that "${record.id}" no longer gives.`, {
      ...facts,
      userId: account.id,
      providerId: record.id,
      email: account.email,
      details: { changes },
    })
  }

  /** Gives the account's id. `isListed` says that a sync or SCIM speaks, and nobody signs in. */
  async apply(
    tx: Transaction,
    running: RunningProvider,
    host: string,
    { account, identity, isListed = false }: Pick<Plan, 'account' | 'identity'> & { isListed?: boolean },
    changes: Change[],
    facts: AuditFacts,
  ): Promise<string> {
    const providerId = running.record.id
    let userId = account?.id ?? ''
    let links = account?.links
    for (const change of changes) {
      switch (change.kind) {
        case 'create': {
          const { email } = change.profile
          const data = {
            ...profileColumns(change.profile, providerId),
            ...addressColumns(running, identity, email),
            host,
          }
          userId = (await tx.user.create({ data })).id
          await audit(tx, 'user.created', `Created the account ${email} through "${providerId}".`, {
            ...facts,
            userId,
            providerId,
            email,
          })
          break
        }
        case 'reclaim':
          await this.credentials.reclaim(tx, userId, { ...facts, providerId })
          links = []
          break
        case 'confirm':
          await tx.user.update({ where: { id: userId }, data: { emailUnproven: false, emailUnverified: false } })
          break
        case 'link': {
          const { externalId } = change
          const source = {
            madeAccount: !account,
            governs: isListed || (!account && !!running.provider.lookUpById),
            addressKey: emailKey(identity.email ?? ''),
          }
          await tx.identityLink.upsert({
            where: { userId_providerId: { userId, providerId } },
            create: { providerId, externalId, userId, ...source },
            update: { externalId, provisional: false },
          })
          break
        }
        case 'reaffirm':
          await tx.identityLink.updateMany({
            where: { userId, providerId },
            data: { overruled: false, inDoubt: false, governs: change.governsAgain || undefined },
          })
          break
        case 'bind':
          await this.control.bind(tx, userId, providerId, facts)
          break
        case 'profile':
          await this.changeProfile(tx, running, account as StoredAccount, identity, change.fields)
          break
        case 'withdraw':
          await tx.membership.deleteMany({ where: { id: change.membershipId } })
          break
        case 'grant':
          await ensureDepartment(tx, change.grant.organizationId, change.grant.department)
          await tx.membership.create({ data: { ...change.grant, userId, providerId } })
      }
    }
    if (!running.type.builtIn) {
      await this.storedIdentities.keep(tx, providerId, identity, links)
    }
    return userId
  }

  private async changeProfile(
    tx: Transaction,
    running: RunningProvider,
    account: StoredAccount,
    identity: Identity,
    fields: Partial<Profile>,
  ): Promise<void> {
    const { id: userId } = account
    const providerId = running.record.id
    const { email } = fields
    await tx.user.update({
      where: { id: userId },
      data: { ...profileColumns(fields, providerId), ...(email && addressColumns(running, identity, email)) },
    })
    if (!email || emailKey(email) === account.emailKey) {
      return
    }

    await tx.identityLink.updateMany({ where: { userId, providerId }, data: { addressKey: emailKey(email) } })
    if (linkTo(account, providerId)?.provisional) {
      // Nobody has come through the provider yet. Whoever did get in came by the old address, which may be another person's.
      await this.credentials.removeWaysIn(tx, userId, providerId)
    } else {
      await this.credentials.voidPending(tx, userId)
      await this.notices.addressChanged(tx, account, email)
    }
  }

  /** The account that SCIM has made or linked for someone who now signs in for the first time. */
  private async findProvisionedAccount(
    tx: Transaction,
    { record: { id: providerId }, provider, type }: RunningProvider,
    { externalId, email, emailVerified }: Identity,
    holder: StoredAccount | undefined,
    host: string,
  ): Promise<StoredAccount | undefined> {
    if (type.builtIn) {
      return undefined
    }
    const isTrusted = emailVerified ?? !provider.openRegistration
    if (holder) {
      const link = holder.links.find((held) => held.providerId === providerId && held.provisional)
      return isTrusted && link && !isMisattached(holder, link, this.storedIdentities.pushedOf(link)?.email)
        ? holder
        : undefined
    }

    const names = [externalId, isTrusted && email].flatMap((name) => (name && name.includes('@') ? emailKey(name) : []))
    const link = await tx.identityLink.findFirst({
      where: { providerId, provisional: true, OR: [{ scimExternalId: externalId }, { scimName: { in: names } }] },
      select: { userId: true },
    })
    // Without its address, only an account that is nothing but SCIM's. Or a SCIM token could hand anyone's to anyone.
    const onlyOurs = { every: { providerId, provisional: true } }
    return link
      ? this.findAndLock(tx, { id: link.userId, host, isAdmin: false, isAuditor: false, links: onlyOurs })
      : undefined
  }

  private async findAndLock(tx: Transaction, where: Prisma.UserWhereInput): Promise<StoredAccount | undefined> {
    const found = await tx.user.findFirst({ where, select: { id: true } })
    if (!found) {
      return undefined
    }
    await lockUser(tx, found.id)
    return this.readLocked(tx, { ...where, id: found.id })
  }

  /** It may have changed during the wait for its lock, so `where` has the whole condition once more. */
  private async readLocked(tx: Transaction, where: Prisma.UserWhereInput): Promise<StoredAccount | undefined> {
    return (await tx.user.findFirst({ where, include: { links: true, memberships: true } })) ?? undefined
  }

  private async readOrganizationFor(
    tx: Transaction,
    id: string,
    account: Account | undefined,
  ): Promise<Situation['organization']> {
    const organization = await readOrganization(tx, id)
    const isMember = account?.memberships.some((held) => held.organizationId === id)
    return {
      ...organization,
      departments: organization.departments.map((department) => department.id),
      isFull: !isMember && (await isFull(tx, organization)),
    }
  }
}
