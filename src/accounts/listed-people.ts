import { Injectable } from '@nestjs/common'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { v7 as uuid } from 'uuid'
import { Source, governsAfter, linkThatShutsOut } from '../access/authority.js'
import { audit, auditAll, type AuditFacts } from '../audit/audit.js'
import type { Transaction } from '../database/database.js'
import type { Prisma } from '../database/generated/client.js'
import { insertAll } from '../database/insert-all.js'
import { lockOrganization } from '../database/locks.js'
import { readOrganization } from '../organizations/organizations.js'
import { countMembers, lostSeatOf } from '../organizations/seats.js'
import { emailKey, type Identity } from '../providers/identity.js'
import type { RunningProvider } from '../providers/provider-registry.js'
import type { ProviderRecord } from '../providers/provider-settings.js'
import { AccountSync, addressColumns, profileColumns, providerPolicyOf, type StoredAccount } from './account-sync.js'
import { Credentials } from './credentials.js'
import { isLastLocalAdmin, lastLocalAdminId } from './last-local-admin.js'
import { withdrawalsFor } from './membership-changes.js'
import { ProviderControl } from './provider-control.js'
import { reconcileListed, type Verdict } from './reconcile-listed.js'
import { refused, type Change, type Situation } from './situation.js'
import { StoredIdentities } from './stored-identities.js'

/** One person in a listing. Without an identity, they are inactive or gone. */
export interface ListedPerson {
  externalId: string
  identity?: Identity
  /** They are deactivated in the same transaction. */
  needsNoSeat?: boolean
}

export interface PlannedPerson extends ListedPerson {
  account: StoredAccount | undefined
  verdict: Verdict
}

/** The organization that a provider maps into. `seats` falls as people are judged to join. */
export type OrganizationSeats = (Omit<NonNullable<Situation['organization']>, 'isFull'> & { seats: number }) | undefined

const SPEAKERS: Record<Source, string> = {
  recheck: 'the directory',
  sync: 'the directory sync',
  signal: 'a Shared Signals event',
  scim: 'SCIM',
}

/** A recheck or a signal changes no more than a keepalive would. */
const occasionOf = (source: Source): Situation['occasion'] =>
  source === 'recheck' || source === 'signal' ? 'keepalive' : 'listing'

/** Makes accounts follow what a provider says of people who are not signing in. */
@Injectable()
export class ListedPeople {
  constructor(
    private readonly accounts: AccountSync,
    private readonly storedIdentities: StoredIdentities,
    private readonly credentials: Credentials,
    private readonly control: ProviderControl,
  ) {}

  /** With `lock`, the seats stay free until the transaction ends. */
  async readSeats(tx: Transaction, { record }: RunningProvider, lock = false): Promise<OrganizationSeats> {
    if (record.organization === null) {
      return undefined
    }
    const { memberLimit, departments, ...organization } = await readOrganization(tx, record.organization)
    if (lock && memberLimit !== null) {
      await lockOrganization(tx, organization.id)
    }
    const seats = memberLimit === null ? Infinity : memberLimit - (await countMembers(tx, organization.id))
    return { ...organization, seats, departments: departments.map(({ id }) => id) }
  }

  /** A page of people, in two reads and without locks. */
  async planPage(
    tx: Transaction,
    running: RunningProvider,
    people: ListedPerson[],
    room: OrganizationSeats,
    source: Source = 'sync',
  ): Promise<PlannedPerson[]> {
    const providerId = running.record.id
    const { host } = running
    const policy = providerPolicyOf(running)
    const include = { links: true, memberships: true } as const
    const links = await tx.identityLink.findMany({
      where: { providerId, externalId: { in: people.map(({ externalId }) => externalId) } },
      select: { externalId: true, user: { include } },
    })
    const byId = new Map(
      links.filter(({ user }) => user.host === host).map(({ externalId, user }) => [externalId, user]),
    )
    const byEmail = new Map(links.map(({ user }) => [user.emailKey, user]))
    const keyOf = ({ identity }: ListedPerson): string => emailKey(identity?.email ?? '')
    const others = people.map(keyOf).filter((key) => key && !byEmail.has(key))
    if (others.length > 0) {
      for (const user of await tx.user.findMany({ where: { host, emailKey: { in: others } }, include })) {
        byEmail.set(user.emailKey, user)
      }
    }

    const admins = links.filter(({ user }) => user.isAdmin)
    const lastAdminId = admins.length > 0 ? await lastLocalAdminId(tx) : undefined

    return people.map((person) => {
      const linked = byId.get(person.externalId)
      const holder = byEmail.get(keyOf(person))
      const isMember = linked?.memberships.some((held) => held.organizationId === room?.id)
      const organization = room && { ...room, isFull: !isMember && room.seats <= 0 }
      const situation: Situation = {
        occasion: occasionOf(source),
        linked,
        holder,
        organization,
        isLastLocalAdmin: !!linked && linked.id === lastAdminId,
      }
      const verdict = reconcileListed(situation, person.identity, policy, source)
      const grants = verdict.changes.flatMap((change) => (change.kind === 'grant' ? change.grant : []))
      if (room && !isMember && grants.length > 0) {
        room.seats--
      }

      // So that the next person's spelling of it is the same department.
      for (const { department } of grants) {
        if (department && !room?.departments.includes(department)) {
          room?.departments.push(department)
        }
      }
      return { ...person, account: linked, verdict }
    })
  }

  /** One person, under their account's lock. */
  async syncPerson(
    tx: Transaction,
    running: RunningProvider,
    person: ListedPerson,
    source: Source,
    facts: AuditFacts,
  ): Promise<{ userId: string | undefined; verdict: Verdict }> {
    const { externalId, identity } = person
    const asked = identity ?? { externalId, attributes: {} }
    const situation = await this.accounts.readSituation(tx, running, asked, occasionOf(source), running.host)
    const { linked } = situation
    if (linked && !identity) {
      situation.isLastLocalAdmin = await isLastLocalAdmin(tx, linked)
    }
    if (person.needsNoSeat && situation.organization) {
      situation.organization.isFull = false
    }

    const verdict = await this.verdictWithinMemberLimit(tx, situation, identity, running, source)
    if (verdict.refusal || verdict.doubt) {
      await this.accounts.withdraw(tx, running, linked, verdict.changes, facts)
      return { userId: linked?.id, verdict }
    }

    const account = linked ?? situation.holder
    const { changes } = verdict
    const userId = identity
      ? await this.accounts.apply(tx, running, running.host, { account, identity, isListed: true }, changes, facts)
      : account?.id
    const about = { ...facts, userId, providerId: running.record.id, email: account?.email }
    if (account && changes.length > 0) {
      const message = `The account ${account.email} was updated with changes from ${SPEAKERS[source]}.`
      await audit(tx, 'user.synced', message, { ...about, details: { changes } })
    }
    if (account && verdict.link === 'resume') {
      await this.resume(tx, account, running.record, verdict, source, about)
    } else if (account && (verdict.link ?? verdict.account)) {
      await this.suspend(tx, account, running.record, verdict, source, about)
    }
    return { userId, verdict }
  }

  /** Takes the roles that someone who is inactive there no longer has. They would count again if an admin enabled them. */
  async withdrawFromInactive(
    tx: Transaction,
    running: RunningProvider,
    identity: Identity,
    facts: AuditFacts,
  ): Promise<void> {
    const situation = await this.accounts.readSituation(tx, running, identity, 'keepalive', running.host)
    const withdrawals = withdrawalsFor(situation, identity, providerPolicyOf(running))
    await this.accounts.withdraw(tx, running, situation.linked, withdrawals, facts)
  }

  /** New accounts, in a few statements however many they are. A duplicate fails the transaction. */
  async createAll(
    tx: Transaction,
    running: RunningProvider,
    people: { identity: Identity; changes: Change[] }[],
    facts: AuditFacts,
  ): Promise<void> {
    if (people.length === 0) {
      return
    }
    const { record, host } = running
    const providerId = record.id
    const made = people.flatMap(({ identity, changes }) =>
      changes.flatMap((change) =>
        change.kind === 'create' ? { profile: change.profile, identity, changes, userId: uuid() } : [],
      ),
    )
    const grants = made.flatMap(({ userId, changes }) =>
      changes.flatMap((change) => (change.kind === 'grant' ? { id: uuid(), userId, providerId, ...change.grant } : [])),
    )
    const users = made.map(({ userId: id, profile, identity, changes }) => ({
      id,
      host,
      coreProviderId: changes.some(({ kind }) => kind === 'bind') ? providerId : null,
      ...profileColumns(profile, providerId),
      ...addressColumns(running, identity, profile.email),
    }))
    const sealLinks = (): Prisma.IdentityLinkCreateManyInput[] =>
      made.map(({ userId, identity, profile }) => ({
        userId,
        providerId,
        externalId: identity.externalId,
        governs: true,
        madeAccount: true,
        addressKey: emailKey(profile.email),
        sealedIdentity: this.storedIdentities.seal(providerId, identity),
        assertedAt: new Date(),
      }))
    // The identities are sealed while the database writes the accounts.
    const [, links] = await Promise.all([insertAll(tx, 'user_account', users), nextTurn().then(sealLinks)])
    await insertAll(tx, 'user_provider_mapping', links)
    const departments = [...new Set(grants.flatMap(({ department }) => department ?? []))]
    await tx.department.createMany({
      data: departments.map((id) => ({ id, name: id, organizationId: record.organization ?? '' })),
      skipDuplicates: true,
    })
    await insertAll(tx, 'membership', grants)
    await auditAll(
      tx,
      made.map(({ userId, profile: { email }, changes }) => ({
        ...facts,
        userId,
        providerId,
        email,
        details: { changes },
        action: 'user.created',
        message: `Created the account ${email} through "${providerId}".`,
      })),
    )
  }

  /** Whoever comes back needs their seats again. */
  private async verdictWithinMemberLimit(
    tx: Transaction,
    situation: Situation,
    identity: Identity | undefined,
    running: RunningProvider,
    source: Source,
  ): Promise<Verdict> {
    const policy = providerPolicyOf(running)
    const verdict = reconcileListed(situation, identity, policy, source)
    const lostSeat = verdict.account === 'enable' && situation.linked && (await lostSeatOf(tx, situation.linked.id))
    return lostSeat && identity
      ? { changes: withdrawalsFor(situation, identity, policy), refusal: refused('memberLimitReached', lostSeat) }
      : verdict
  }

  private async suspend(
    tx: Transaction,
    { id: userId, email, links }: StoredAccount,
    { id: providerId }: ProviderRecord,
    { link, account }: Verdict,
    source: Source,
    facts: AuditFacts,
  ): Promise<void> {
    const governs = links.some((held) => held.providerId === providerId && governsAfter(source, held))
    await tx.identityLink.updateMany({
      where: { userId, providerId },
      data: { suspendedBy: link && source, governs },
    })
    if (account === 'disable') {
      await this.control.disableFor(tx, userId, providerId)
    } else {
      // The links that were mailed are another way in, which stays open.
      await this.credentials.withdrawn.run(tx, { userId, providerId })
      await this.control.withdrawSuspendedRoles(tx, userId)
    }
    const consequence = account ? 'The account is disabled.' : 'They can no longer sign in through this provider.'
    const message = `${email} was reported as inactive or removed by ${SPEAKERS[source]}. ${consequence}`
    await audit(tx, 'user.deactivated', message, facts)
  }

  private async resume(
    tx: Transaction,
    stored: StoredAccount,
    { id: providerId }: ProviderRecord,
    { account }: Verdict,
    source: Source,
    facts: AuditFacts,
  ): Promise<void> {
    const { id: userId, email, coreProviderId } = stored
    await tx.identityLink.updateMany({ where: { userId, providerId }, data: { suspendedBy: null } })
    if (account === 'enable') {
      const links = stored.links.filter((link) => link.providerId !== providerId)
      const disabledBy = linkThatShutsOut({ coreProviderId, links })?.providerId ?? null
      await tx.user.update({ where: { id: userId }, data: { disabled: disabledBy !== null, disabledBy } })
    }
    await audit(tx, 'user.reactivated', `${email} was reported as active again by ${SPEAKERS[source]}.`, facts)
  }
}
