import { Injectable } from '@nestjs/common'
import { audit, type AuditFacts } from '../audit/audit.js'
import type { Transaction } from '../database/database.js'
import type { Prisma } from '../database/generated/client.js'
import { lockLinkedUser, lockName, lockUser } from '../database/locks.js'
import { ensureDepartment } from '../organizations/departments.js'
import { readOrganization } from '../organizations/organizations.js'
import { isFull } from '../organizations/seats.js'
import { emailKey, type Identity } from '../providers/identity.js'
import type { RunningProvider } from '../providers/provider-registry.js'
import type { ProviderRecord } from '../providers/provider-settings.js'
import { Assertions } from './assertions.js'
import { Credentials } from './credentials.js'
import { isLastLocalAdmin } from './last-local-admin.js'
import { governedGroups, withPushed } from './pushed.js'
import { reconcile, type Account, type Change, type ProviderPolicy, type Refused, type Situation } from './reconcile.js'

export type StoredAccount = Prisma.UserGetPayload<{ include: { links: true; memberships: true } }>

export interface Plan {
  account?: StoredAccount
  /** As it was given, with what SCIM has said of the person. */
  identity: Identity
  outcome: Change[] | Refused
  /** It follows from the identity, the account, the provider and its organization, and from nobody else's rows. */
  standsAlone?: boolean
}

export const policyOf = ({ record, type, provider }: RunningProvider): ProviderPolicy => ({
  ...record,
  openRegistration: provider.openRegistration ?? false,
  refusesAdmins: type.refusesAdmins ?? false,
})

/** The address counts only because the provider's word on it is ignored. */
export const isUnverified = ({ ignoreEmailVerified }: ProviderRecord, { emailVerified }: Identity): boolean =>
  ignoreEmailVerified && emailVerified !== true

/** Reads what `reconcile` needs, and writes what it decides. */
@Injectable()
export class AccountSync {
  constructor(
    private readonly credentials: Credentials,
    private readonly assertions: Assertions,
  ) {}

  /** Writes nothing. Its locks keep the plan true until the transaction ends. */
  async plan(
    tx: Transaction,
    running: RunningProvider,
    given: Identity,
    occasion: 'signIn' | 'keepalive',
    host: string,
  ): Promise<Plan> {
    const situation = await this.situation(tx, running, given, occasion, host)
    const link = situation.linked?.links.find(({ providerId }) => providerId === running.record.id)
    const pushed = link && this.assertions.pushedOf(link)
    const identity = pushed ? withPushed(given, pushed, await governedGroups(tx, link.providerId, given)) : given
    const account = situation.linked ?? situation.holder
    const standsAlone =
      !pushed && !situation.organization?.isFull && emailKey(identity.email ?? '') === account?.emailKey
    return { account, identity, outcome: reconcile(situation, identity, policyOf(running)), standsAlone }
  }

  /** Locks the accounts that it finds. */
  async situation(
    tx: Transaction,
    running: RunningProvider,
    identity: Identity,
    occasion: Situation['occasion'],
    host: string,
  ): Promise<Omit<Situation, 'linked' | 'holder'> & { linked?: StoredAccount; holder?: StoredAccount }> {
    const { record } = running
    const key = identity.email && emailKey(identity.email)
    // An account that does not exist yet has no row to lock.
    if (key && occasion !== 'keepalive') await lockName(tx, `email:${key}`)
    const link = { providerId: record.id, externalId: identity.externalId }
    const id = await lockLinkedUser(tx, link.providerId, link.externalId)
    const byId = id === undefined ? undefined : await this.readLocked(tx, { id, host, links: { some: link } })
    const holder =
      !key || (byId && emailKey(byId.email) === key) ? byId : await this.locked(tx, { emailKey: key, host })
    const linked = byId ?? (occasion === 'signIn' ? await this.awaited(tx, running, identity, holder, host) : undefined)
    const account = linked ?? holder
    const mayBind = account && record.coreIdProvider && !account.coreProviderId
    return {
      ...{ occasion, linked, holder },
      isLastLocalAdmin: mayBind ? await isLastLocalAdmin(tx, account) : false,
      organization:
        record.organization === null ? undefined : await this.organization(tx, record.organization, account),
    }
  }

  /** Gives the account's id. */
  async apply(
    tx: Transaction,
    { record, type }: RunningProvider,
    host: string,
    { account, identity }: Omit<Plan, 'outcome'>,
    changes: Change[],
    facts: AuditFacts,
  ): Promise<string> {
    const [providerId, emailUnverified] = [record.id, isUnverified(record, identity)]
    let userId = account?.id ?? ''
    for (const change of changes) {
      switch (change.kind) {
        case 'create': {
          const { email } = change.profile
          userId = (
            await tx.user.create({ data: { ...change.profile, host, emailKey: emailKey(email), emailUnverified } })
          ).id
          await audit(tx, 'user.created', `Created ${email} through "${providerId}".`, {
            ...facts,
            userId,
            providerId,
            email,
          })
          break
        }
        case 'link':
          await tx.identityLink.upsert({
            where: { userId_providerId: { userId, providerId } },
            create: { providerId, externalId: change.externalId, userId },
            update: { externalId: change.externalId, provisional: false },
          })
          break
        case 'bind':
          await this.credentials.bind(tx, userId, providerId, facts)
          break
        case 'profile': {
          const { email } = change.fields
          await tx.user.update({
            where: { id: userId },
            data: { ...change.fields, ...(email && { emailKey: emailKey(email), emailUnverified }) },
          })
          break
        }
        case 'withdraw':
          await tx.membership.deleteMany({ where: { id: change.membershipId } })
          break
        case 'grant':
          await ensureDepartment(tx, change.grant.organizationId, change.grant.department)
          await tx.membership.create({ data: { ...change.grant, userId, providerId } })
      }
    }
    if (!type.builtIn) await this.assertions.keep(tx, providerId, identity, account?.links)
    return userId
  }

  /** The account that SCIM has made or linked for someone who now signs in for the first time. */
  private async awaited(
    tx: Transaction,
    { record: { id: providerId }, provider, type }: RunningProvider,
    { externalId, email, emailVerified }: Identity,
    holder: StoredAccount | undefined,
    host: string,
  ): Promise<StoredAccount | undefined> {
    if (type.builtIn) return undefined
    const isTrusted = emailVerified ?? !provider.openRegistration
    if (holder)
      return isTrusted && holder.links.some((link) => link.providerId === providerId && link.provisional)
        ? holder
        : undefined
    const names = [externalId, isTrusted && email].flatMap((name) => (name && name.includes('@') ? emailKey(name) : []))
    const link = await tx.identityLink.findFirst({
      where: { providerId, provisional: true, OR: [{ scimExternalId: externalId }, { scimName: { in: names } }] },
      select: { userId: true },
    })
    // Without its address, only an account that is nothing but SCIM's. Or a SCIM token could hand anyone's to anyone.
    const onlyOurs = { every: { providerId, provisional: true } }
    return link
      ? this.locked(tx, { id: link.userId, host, isAdmin: false, isAuditor: false, links: onlyOurs })
      : undefined
  }

  private async locked(tx: Transaction, where: Prisma.UserWhereInput): Promise<StoredAccount | undefined> {
    const found = await tx.user.findFirst({ where, select: { id: true } })
    if (!found) return undefined
    await lockUser(tx, found.id)
    return this.readLocked(tx, { ...where, id: found.id })
  }

  /** It may have changed during the wait for its lock, so `where` has the whole condition once more. */
  private async readLocked(tx: Transaction, where: Prisma.UserWhereInput): Promise<StoredAccount | undefined> {
    return (await tx.user.findFirst({ where, include: { links: true, memberships: true } })) ?? undefined
  }

  private async organization(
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
