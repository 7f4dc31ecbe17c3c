import type { PlannedPerson, ListedPerson, ListedPeople, OrganizationSeats } from '../accounts/listed-people.js'
import { changesNothing } from '../accounts/reconcile-listed.js'
import type { StoredIdentities } from '../accounts/stored-identities.js'
import { faultOfRow, type Database, type Transaction } from '../database/database.js'
import type { SyncRun } from '../database/generated/client.js'
import { holdProvider } from '../database/locks.js'
import { emailKey } from '../providers/identity.js'
import type { StoredProvider } from '../providers/provider-registry.js'
import { mappedAttributesOf } from '../providers/provider-settings.js'
import { isMassRemoval } from '../providers/removal-limits.js'
import { claimOf, withoutContested, type StagedPerson } from './address-clashes.js'
import { emptyReport, note, outcomeOf, recountAsSkipped } from './report.js'
import { PAGE, type Staging } from './staging.js'

/** So few accounts are locked at a time that a keepalive of one of them hardly waits. */
const CHANGES_PER_TRANSACTION = 20

export interface SyncDependencies {
  db: Database
  listedPeople: ListedPeople
  storedIdentities: StoredIdentities
  staging: Staging
  /** Throws unless this instance still has the run. With a transaction, it stays so until that ends. */
  stillOurs: (tx?: Transaction) => Promise<void>
}

/** One pass over a directory: read it all, weigh the losses, and only then apply. */
export class SyncPass {
  readonly report = emptyReport()
  private readonly startedAt = new Date()
  /** Whether anyone had a group before, and whether anyone has one now. */
  private readonly groups = { before: false, now: false }
  /** The new people who share an address. None of them gets an account, and so none a seat. */
  private readonly seatless = new Set<string>()
  private nextAnalysis = PAGE

  constructor(
    private readonly run: SyncRun,
    private readonly stored: StoredProvider,
    private readonly dependencies: SyncDependencies,
  ) {}

  /** Changes no account. It throws if the read is not complete. */
  async read(): Promise<void> {
    for (;;) {
      const knownSeatless = this.seatless.size
      const seats = (await this.readOnce())?.seats ?? Infinity
      // Who shares an address shows only at the end, when others may have been refused the seats that were kept for them.
      if (seats > 0 || this.seatless.size === knownSeatless) {
        return
      }
      Object.assign(this.report, emptyReport())
    }
  }

  /** Gives the seats that are left. */
  private async readOnce(): Promise<OrganizationSeats> {
    const { db, listedPeople, staging } = this.dependencies
    const { provider, broken } = this.stored
    if (!this.stored.record.enabled && !this.run.dryRun) {
      throw new Error('The provider is disabled.')
    }
    if (!provider.listEveryone) {
      throw new Error(broken ?? 'This provider cannot list its people.')
    }

    await staging.clear()
    const organizationSeats = await listedPeople.readSeats(db, this.stored)
    let page: ListedPerson[] = []
    for await (const { identity, disabled } of provider.listEveryone()) {
      this.report.read++
      this.groups.now ||= !!identity.attributes.groups?.length
      if (page.push({ externalId: identity.externalId, identity: disabled ? undefined : identity }) < PAGE) {
        continue
      }
      await this.stage(page, organizationSeats)
      page = []
    }

    await this.stage(page, organizationSeats)
    await staging.settleClaims((people, contested) => withoutContested(people, contested, this.report, this.seatless))
    for await (const ids of staging.missing()) {
      await this.stage(
        ids.map((externalId) => ({ externalId })),
        organizationSeats,
      )
    }
    return organizationSeats
  }

  /** Why an admin must look first, if they must. */
  async objection(): Promise<string | undefined> {
    const { db, staging } = this.dependencies
    const { record } = this.stored
    const losses = await staging.unconfirmedLosses()
    const people = await db.identityLink.count({ where: { providerId: record.id, suspendedBy: null } })
    if (isMassRemoval(losses, people, { percent: record.syncLimitPercent, people: record.syncLimitPeople })) {
      return (
        `${losses} of ${people} users would be disabled or lose a role, which is more than ${record.syncLimitPercent}% ` +
        `and more than ${record.syncLimitPeople}. Check the user filter and the mapping, or confirm the sync.`
      )
    }
    // A service account that has lost sight of the groups gets answers that look complete.
    if (losses > 0 && this.groups.before && !this.groups.now && mappedAttributesOf(record).includes('groups')) {
      return 'No user is in any group any more. Check that the service account can still read groups, or confirm the sync.'
    }
    return undefined
  }

  /** Each person is judged again as they are now. */
  async apply(): Promise<void> {
    const { listedPeople, staging } = this.dependencies
    const facts = { actorId: this.run.actorId }
    await this.atomically((tx) => staging.markListed(tx))
    for await (const people of staging.changes()) {
      const known = await this.createNewcomers(people)
      this.report.applied += people.length - known.length
      await this.refreshStatistics()
      while (known.length > 0) {
        const some = known.splice(0, CHANGES_PER_TRANSACTION)
        await this.atomically(async (tx) => {
          for (const person of some) {
            await listedPeople.syncPerson(tx, this.stored, person, 'sync', facts)
          }
        })
        this.report.applied += some.length
      }
    }
  }

  /** Makes the accounts of a page together. Gives those who have one already, and are still to be synced. */
  private async createNewcomers(people: ListedPerson[]): Promise<PlannedPerson[]> {
    const { listedPeople } = this.dependencies
    try {
      return await this.atomically(async (tx) => {
        const seats = await listedPeople.readSeats(tx, this.stored, true)
        const planned = await listedPeople.planPage(tx, this.stored, people, seats)
        const newcomers = firstOfEach(planned.filter(({ account }) => !account))
        await listedPeople.createAll(tx, this.stored, newcomers, { actorId: this.run.actorId })
        // A sign-in or a keepalive since the read has later word.
        return planned.filter(({ account }) => account && !this.isLater(account))
      })
    } catch (error) {
      const fault = faultOfRow(error)
      if (!fault) {
        throw error
      }
      return this.createAroundFault(people, fault)
    }
  }

  /** Halves a page that the database has refused, until the entry at fault is alone. */
  private async createAroundFault(people: ListedPerson[], fault: string): Promise<PlannedPerson[]> {
    if (people.length > 1) {
      const half = Math.ceil(people.length / 2)
      const known = await this.createNewcomers(people.slice(0, half))
      return [...known, ...(await this.createNewcomers(people.slice(half)))]
    }
    for (const { externalId, identity } of people) {
      recountAsSkipped(
        this.report,
        'created',
        identity?.email ?? externalId,
        `The database refused the account: ${fault}.`,
      )
    }
    return []
  }

  /**
   * Links come faster than PostgreSQL takes note of them. While it believes that the provider has few, it reads them all
   * for each page, and a first sync slows down as it goes.
   */
  private async refreshStatistics(): Promise<void> {
    if (this.report.applied < this.nextAnalysis || this.report.counts.created < PAGE) {
      return
    }
    this.nextAnalysis *= 4
    await this.dependencies.db.$executeRaw`ANALYZE (SKIP_LOCKED) user_provider_mapping (provider_id, external_id)`
  }

  private isLater({ links }: NonNullable<PlannedPerson['account']>): boolean {
    return links.some(
      ({ providerId, assertedAt }) => providerId === this.run.providerId && assertedAt && assertedAt > this.startedAt,
    )
  }

  private async stage(people: ListedPerson[], organizationSeats: OrganizationSeats): Promise<void> {
    const { storedIdentities, staging, stillOurs } = this.dependencies
    await stillOurs()
    const losing: string[] = []
    const changing: StagedPerson[] = []
    for (const planned of await this.plan(people, organizationSeats)) {
      const { externalId, identity, account, verdict } = planned
      const link = account?.links.find(({ providerId }) => providerId === this.run.providerId)
      const outcome = outcomeOf(planned, organizationSeats)
      note(this.report, outcome, planned)
      if (outcome === 'disabled' || outcome === 'stripped') {
        losing.push(externalId)
      }
      if (outcome === 'stripped' && link) {
        this.groups.before ||= !!storedIdentities.of(link)?.attributes.groups?.length
      }
      const isNews = link && identity && !verdict.refusal && !storedIdentities.isCurrent(link, identity)
      if (!changesNothing(verdict) || isNews) {
        changing.push({ externalId, identity, claim: claimOf(planned, outcome) })
      }
    }

    this.report.toApply += changing.length
    await staging.add(
      people.map(({ externalId }) => externalId),
      losing,
      this.run.dryRun ? changing.filter(({ claim }) => claim) : changing,
    )
  }

  private async plan(people: ListedPerson[], room: OrganizationSeats): Promise<PlannedPerson[]> {
    const { db, listedPeople } = this.dependencies
    const seatless = people.filter(({ externalId }) => this.seatless.has(externalId))
    const others = people.filter(({ externalId }) => !this.seatless.has(externalId))
    const planned = await listedPeople.planPage(db, this.stored, others, room)
    return seatless.length === 0
      ? planned
      : planned.concat(await listedPeople.planPage(db, this.stored, seatless, room && { ...room, seats: Infinity }))
  }

  private atomically<T>(work: (tx: Transaction) => Promise<T>): Promise<T> {
    return this.dependencies.db.atomically(async (tx) => {
      if ((await holdProvider(tx, this.run.providerId)) !== this.stored.revision) {
        throw new Error('The provider was changed during this sync. Run it again.')
      }
      await this.dependencies.stillOurs(tx)
      return work(tx)
    })
  }
}

/** Of two entries with one id, the first gets the account. So it is with an address that has come free since the read. */
function firstOfEach(people: PlannedPerson[]): Parameters<ListedPeople['createAll']>[2] {
  const taken = new Set<string>()
  return people.flatMap(({ externalId, identity, verdict: { changes } }) => {
    const keys = [`id ${externalId}`, `email ${emailKey(identity?.email ?? '')}`]
    if (!identity || changes.length === 0 || keys.some((key) => taken.has(key))) {
      return []
    }
    for (const key of keys) {
      taken.add(key)
    }
    return { identity, changes }
  })
}
