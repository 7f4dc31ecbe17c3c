import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { auditAll, type AuditEvent } from '../../audit/audit.js'
import { Chores } from '../../database/chores.js'
import { Database, type Transaction } from '../../database/database.js'
import type { AppAccount } from '../../database/generated/client.js'
import { Hook } from '../../database/hook.js'
import { lockName } from '../../database/locks.js'
import { log } from '../../environment/log.js'
import { Sites } from '../../sites/sites.js'
import { isForPeople, settingsOf } from '../admin/app-settings.js'
import { People } from '../entry/people.js'
import type { Person } from '../entry/profile.js'
import { AppSignOut } from '../logout/app-sign-out.js'
import {
  couldEnterBefore,
  hasEntered,
  LOSS_REASONS,
  lossOf,
  whyShutOut,
  type Loss,
  type LossReason,
  type PlacedApp,
} from './access-loss.js'
import { changedPeople, takeChangesOf, type CredentialChange, type PersonChange } from './person-changes.js'

const BATCH = 200
/** Someone who never stops changing must not hold up the rest. */
const MAX_READS = 5

/** Something about a person has changed, as one app sees it. It may be nothing that the app cares about. */
export interface AccountChange {
  app: PlacedApp
  userId: string
  /** For a deleted account, the last that it had. */
  email: string
  /** Undefined once the account is deleted. */
  person?: Person
  /** As it was before. */
  account?: AppAccount
  /** They have entered the app, or been provisioned to it. */
  isKnown: boolean
  hasAccess: boolean
  /** Why not, as of now. */
  reason?: LossReason
  /** Set if they have lost it just now. */
  loss?: Loss
  credentials: CredentialChange[]
  /** What has changed. `app` is its own rules, for everyone at once. */
  kinds: PersonChange['kind'][]
  at: Date
}

/** Whoever adds ordered notices holds this, so that they commit in their order. */
export const lockFollower = (tx: Transaction): Promise<void> => lockName(tx, 'access follower')

function changeFor(
  app: PlacedApp,
  userId: string,
  person: Person | undefined,
  account: AppAccount | undefined,
  all: PersonChange[],
): AccountChange | undefined {
  const changes = all.filter((change) => change.kind !== 'app' || change.detail.appId === app.id)
  const latest = changes.at(-1)
  const reason = whyShutOut(app, person?.user)
  const hadAccess = account
    ? account.hasAccess || hasEntered(app, changes)
    : couldEnterBefore(app, person?.user, changes)
  if (!latest || (reason && !hadAccess && !account)) {
    return undefined
  }
  const former = changes.findLast((change) => change.kind === 'account')?.detail
  return {
    app,
    userId,
    email: person?.user.email ?? former?.email ?? account?.email ?? '',
    person,
    account,
    isKnown: !!(account?.enteredAt ?? account?.scimId),
    hasAccess: !reason,
    reason,
    loss: reason && hadAccess ? lossOf(app, reason, person?.user, changes, account) : undefined,
    credentials: changes.flatMap((change) => (change.kind === 'credential' ? change.detail : [])),
    kinds: changes.map(({ kind }) => kind),
    at: latest.at,
  }
}

/** They have lost their access, or have it back. */
const isNews = ({ account, hasAccess, loss }: AccountChange): boolean =>
  !!loss || (!!account && hasAccess !== account.hasAccess)

function entryFor({ app, userId, email }: AccountChange, { reason, origin }: Loss): AuditEvent {
  return {
    action: 'app.access-lost',
    message: `${email} may no longer enter the app "${app.id}": ${LOSS_REASONS[reason]}.`,
    appId: app.id,
    userId,
    email,
    details: { reason, origin },
  }
}

/** Turns the changes to people into what they mean for each app, which every channel then hears of. */
@Injectable()
export class AccessFollower implements OnApplicationBootstrap {
  /** A listener adds its notices, and does nothing outside the database. */
  readonly changed = new Hook<AccountChange[]>()

  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
    private readonly sites: Sites,
    private readonly people: People,
    private readonly signOut: AppSignOut,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.every(0.5, 'tell apps of changes to people', () => this.followAll())
  }

  /** Afterwards every change to these people that was committed before has had its effect. */
  catchUp(userIds: string[]): Promise<void> {
    return this.db.atomically(async (tx) => {
      await lockFollower(tx)
      const changes = await takeChangesOf(tx, userIds)
      if (changes.length > 0) {
        const found = await this.readWithCauses(tx, changes)
        await this.signOut.ofPeople(tx, userIds)
        await this.record(tx, found)
        await this.changed.run(tx, found)
      }
    })
  }

  /** Those that people sign in to, or have accounts in. */
  async placedApps(tx: Transaction): Promise<PlacedApp[]> {
    const apps = (await tx.app.findMany({ orderBy: { id: 'asc' } }))
      .map(settingsOf)
      .filter((app) => isForPeople(app) || app.provisioning)
    const placed: PlacedApp[] = []
    for (const app of apps) {
      placed.push({ ...app, host: (await this.sites.byId(app.site, tx))?.realm.host ?? '' })
    }
    return placed
  }

  private async followAll(): Promise<void> {
    for (;;) {
      const userIds = await changedPeople(this.db, BATCH)
      if (userIds.length === 0) {
        return
      }
      try {
        await this.catchUp(userIds)
      } catch {
        if (!(await this.followEach(userIds))) {
          return
        }
      }
    }
  }

  /** One person whose change cannot be followed holds up no other. Gives whether all could be. */
  private async followEach(userIds: string[]): Promise<boolean> {
    let isSound = true
    for (const userId of userIds) {
      await this.catchUp([userId]).catch((err: unknown) => {
        log.warn({ err, userId }, 'The apps could not be told of a change to a person')
        isSound = false
      })
    }
    return isSound
  }

  /**
   * A person is read after their changes were taken, and may show the effect of one that has committed in between.
   * So whoever has news has their changes taken once more, and is read again if there were any.
   */
  private async readWithCauses(tx: Transaction, changes: PersonChange[], reads = 1): Promise<AccountChange[]> {
    const found = await this.readChanges(tx, changes)
    const withNews = [...new Set(found.filter(isNews).map(({ userId }) => userId))]
    const late = withNews.length > 0 && reads < MAX_READS ? await takeChangesOf(tx, withNews) : []
    if (late.length === 0) {
      return found
    }
    const overtaken = new Set(late.map(({ userId }) => userId))
    const theirs = [...changes.filter(({ userId }) => overtaken.has(userId)), ...late]
    const settled = found.filter(({ userId }) => !overtaken.has(userId))
    return [...settled, ...(await this.readWithCauses(tx, theirs, reads + 1))]
  }

  private async readChanges(tx: Transaction, changes: PersonChange[]): Promise<AccountChange[]> {
    const userIds = [...new Set(changes.map(({ userId }) => userId))]
    const apps = await this.placedApps(tx)
    const people = await this.people.readAll(tx, userIds)
    const rows = await tx.appAccount.findMany({ where: { userId: { in: userIds } } })
    const accounts = new Map(rows.map((row) => [`${row.appId}/${row.userId}`, row]))
    return userIds.flatMap((userId) => {
      const own = changes.filter((change) => change.userId === userId)
      return apps.flatMap(
        (app) => changeFor(app, userId, people.get(userId), accounts.get(`${app.id}/${userId}`), own) ?? [],
      )
    })
  }

  private async record(tx: Transaction, found: AccountChange[]): Promise<void> {
    const rows = found.flatMap((change) => {
      const { app, userId, email, account, hasAccess, loss, at } = change
      if (!isNews(change) && (!account || account.email === email)) {
        return []
      }
      const cause = loss ? { reason: loss.reason, origin: loss.origin } : null
      const standing = isNews(change)
        ? { since: loss?.at ?? at, cause }
        : { since: account?.since, cause: account?.cause }
      return { appId: app.id, userId, email, hasAccess, ...standing }
    })
    if (rows.length === 0) {
      return
    }

    await tx.$executeRaw`
      INSERT INTO app_account (app_id, user_id, email, has_access, since, cause)
      SELECT * FROM jsonb_to_recordset(${JSON.stringify(rows)}::jsonb)
        AS given ("appId" text, "userId" text, email text, "hasAccess" boolean, since timestamptz, cause jsonb)
      ON CONFLICT (app_id, user_id) DO UPDATE
      SET email = excluded.email, has_access = excluded.has_access, since = excluded.since, cause = excluded.cause`
    await auditAll(
      tx,
      found.flatMap((change) => (change.loss && change.isKnown ? entryFor(change, change.loss) : [])),
    )
  }
}
