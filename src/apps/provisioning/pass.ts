import type { Database } from '../../database/database.js'
import type { AppAccount, ProvisioningRun } from '../../database/generated/client.js'
import { isMassRemoval } from '../../providers/removal-limits.js'
import { lockFollower } from '../delivery/access-follower.js'
import { whyShutOut } from '../delivery/access-loss.js'
import type { People } from '../entry/people.js'
import type { Person } from '../entry/profile.js'
import { driftOf, isRemoval, lastSeen, type Drift, type Seen } from './drift.js'
import { emptyPassReport, noteDrift, noteForeign } from './pass-report.js'
import type { Patiently } from './scim-client.js'
import type { ScimChange, ScimQueue } from './scim-queue.js'
import type { Target } from './scim-servers.js'
import { wantedUserOf, withAllRules, type WantedUser } from './scim-user.js'
import { nameKeyOf, Sightings } from './sightings.js'
import { userNameOf } from './user-pusher.js'

const PAGE = 500

interface Dependencies {
  db: Database
  people: People
  queue: ScimQueue
  /** Throws if another process has taken the run over. */
  stillOurs(): Promise<void>
}

interface Candidate {
  userId: string
  person?: Person
  account?: AppAccount
  wanted?: WantedUser
}

interface Finding extends Candidate {
  seen?: Seen
  drift: Drift
}

/** Compares everyone with what an app has of them. It only queues changes: each is judged again when it is sent. */
export class Pass {
  readonly report = emptyPassReport()
  /** Who would be deactivated, or lose a group. */
  readonly leavers = new Set<string>()
  private readonly sightings: Sightings
  private activeCount = 0

  constructor(
    private readonly run: ProvisioningRun,
    private readonly target: Target,
    private readonly dependencies: Dependencies,
  ) {
    this.sightings = new Sightings(dependencies.db, run.id, target)
  }

  async compare(patiently: Patiently): Promise<void> {
    const { report, sightings } = this
    if (this.run.readsApp) {
      await sightings.read(patiently, (count) => (report.read += count))
    }

    const managed = new Set<string>()
    for await (const findings of this.findings()) {
      for (const { userId, person, account, seen, drift } of findings) {
        noteDrift(report, person?.user.email ?? account?.email ?? userId, drift)
        if (isRemoval(drift)) {
          this.leavers.add(userId)
        }
        if (seen?.active) {
          managed.add(seen.scimId)
        }
      }
    }
    this.activeCount = managed.size
    const { count, names } = await sightings.activeApartFrom(managed)
    noteForeign(report, count, names)
  }

  /** Why it must wait for an admin, who has accepted the removal of `confirmed`. */
  objection(confirmed: Set<string>): string | undefined {
    const { limitPeople, limitPercent } = this.target.app.provisioning
    const losses = [...this.leavers].filter((id) => !confirmed.has(id)).length
    if (!isMassRemoval(losses, this.activeCount, { percent: limitPercent, people: limitPeople })) {
      return undefined
    }
    return (
      `${losses} of ${this.activeCount} users would be deactivated or lose a group, which is more than ${limitPercent}% ` +
      `and more than ${limitPeople}. Check the app's access and roles, or confirm the pass.`
    )
  }

  async queueChanges(): Promise<void> {
    const { db, queue } = this.dependencies
    for await (const findings of this.findings()) {
      // A removal that has appeared since the count is the follower's, or the next pass's.
      const changes = findings
        .filter(({ userId, drift }) => drift.outcome !== 'unchanged' && (!isRemoval(drift) || this.leavers.has(userId)))
        .map((finding) => this.changeFor(finding))
      await db.atomically(async (tx) => {
        await lockFollower(tx)
        await queue.add(tx, changes)
      })
    }
  }

  private changeFor({ userId, account, wanted, seen }: Finding): ScimChange {
    // If the app has activated them again by itself, we have learned of that only now.
    const lostAt = account?.scimActive && !account.hasAccess ? account.since : new Date()
    const seenGroups = this.sightings.hasGroups ? (seen?.groups ?? []) : undefined
    return {
      appId: this.target.app.id,
      userId,
      lostAt: wanted ? undefined : lostAt,
      payload: { runId: this.run.id, seenGroups },
    }
  }

  /** Page by page: the accounts of the app's site, and those that it has had. */
  private async *findings(): AsyncIterable<Finding[]> {
    const { db } = this.dependencies
    const { app } = this.target
    for (let after: string | undefined = ''; after !== undefined;) {
      await this.dependencies.stillOurs()
      const page: { id: string }[] = await db.$queryRaw`
        (SELECT id FROM user_account WHERE host = ${app.host} AND id > ${after} ORDER BY id LIMIT ${PAGE})
        UNION (SELECT user_id FROM app_account WHERE app_id = ${app.id} AND user_id > ${after} ORDER BY user_id LIMIT ${PAGE})
        ORDER BY id LIMIT ${PAGE}`
      yield await this.judge(await this.candidates(page.map(({ id }) => id)))
      after = page[PAGE - 1]?.id
    }
  }

  /** Someone who never had access is not ours to deactivate, unless they are disabled: the app may have its own users. */
  private async candidates(ids: string[]): Promise<Candidate[]> {
    const { db, people } = this.dependencies
    const { app } = this.target
    const persons = await people.readAll(db, ids)
    const rows = await db.appAccount.findMany({ where: { appId: app.id, userId: { in: ids } } })
    const accounts = new Map(rows.map((row) => [row.userId, row]))
    const candidates: Candidate[] = []
    for (const userId of ids) {
      const person = persons.get(userId)
      const account = accounts.get(userId)
      const reason = whyShutOut(app, person?.user)
      if (person && !reason) {
        const named = await people.named(withAllRules(app), person, { isPreview: true })
        candidates.push({ userId, account, person: named, wanted: wantedUserOf(app, named) })
      } else if (account || reason === 'disabled') {
        candidates.push({ userId, account, person })
      }
    }
    return candidates
  }

  private async judge(candidates: Candidate[]): Promise<Finding[]> {
    const seenOf = this.run.readsApp ? await this.lookUp(candidates) : ({ account }: Candidate) => lastSeen(account)
    // Where groups cannot be compared, they are as they should be.
    const comparesGroups = this.run.readsApp ? this.sightings.hasGroups : this.target.app.provisioning.groups
    return candidates.flatMap((candidate) => {
      const found = seenOf(candidate)
      const seen = found && !comparesGroups ? { ...found, groups: candidate.wanted?.groups ?? [] } : found
      const drift = driftOf(candidate.wanted, seen, candidate.account)
      return drift ? { ...candidate, seen, drift } : []
    })
  }

  private async lookUp(candidates: Candidate[]): Promise<(candidate: Candidate) => Seen | undefined> {
    const nameOf = ({ person, account, wanted }: Candidate): string | undefined =>
      person?.user.emailUnproven ? undefined : (wanted?.fields.userName ?? userNameOf(this.target.app, person, account))
    const sightings = await this.sightings.find(
      candidates.flatMap(({ account }) => account?.scimId ?? []),
      candidates.flatMap((candidate) => nameOf(candidate) ?? []),
    )
    const linkedIds = new Set(candidates.map(({ account }) => account?.scimId))
    const byId = new Map(sightings.map((seen) => [seen.scimId, seen]))
    const byName = new Map(sightings.filter(({ scimId }) => !linkedIds.has(scimId)).map((seen) => [seen.nameKey, seen]))
    return (candidate) => byId.get(candidate.account?.scimId ?? '') ?? byName.get(nameKeyOf(nameOf(candidate) ?? ''))
  }
}
