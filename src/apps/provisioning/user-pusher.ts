import { Injectable } from '@nestjs/common'
import { isDeepStrictEqual } from 'node:util'
import { Database } from '../../database/database.js'
import type { AppAccount } from '../../database/generated/client.js'
import { Fault } from '../../providers/checklist.js'
import { whyShutOut } from '../delivery/access-loss.js'
import { AppNotices, type Notice, type Outcome } from '../delivery/app-notices.js'
import { People } from '../entry/people.js'
import type { Person } from '../entry/profile.js'
import { GroupPusher } from './group-pusher.js'
import { tolerating, type PatchOperation, type Resource } from './scim-client.js'
import type { ScimPayload } from './scim-queue.js'
import { ScimServers, type Target } from './scim-servers.js'
import {
  fieldsOf,
  fingerprintOf,
  isActive,
  isUpToDate,
  operationsBetween,
  pathsOf,
  recordOf,
  wantedUserOf,
  withAllRules,
  withFields,
  type Fields,
  type WantedUser,
} from './scim-user.js'

/** What a server without PATCH answers. */
const NO_PATCH = [405, 501]

/** One person at one app, as both are now. */
interface Case extends Target {
  userId: string
  person?: Person
  account?: AppAccount
  /** Undefined if they may not enter. */
  wanted?: WantedUser
}

interface Confirmed {
  scimId: string
  active: boolean
  /** Null while their groups are being changed, since a crash would leave it open which they are in. */
  record: string | null
  groups: string[]
}

/** What their name at the app would be. Of a deleted account only the address is left. */
export function userNameOf(
  app: Target['app'],
  person: Person | undefined,
  account: AppAccount | undefined,
): string | undefined {
  const isAddress = !app.provisioning.attributes.userName && !app.claims.email
  return person ? wantedUserOf(app, person).fields.userName : isAddress ? account?.email : undefined
}

/** Brings one person up to date at an app's SCIM server. It sends how they are now, so a repeat does no harm. */
@Injectable()
export class UserPusher {
  constructor(
    private readonly db: Database,
    private readonly servers: ScimServers,
    private readonly people: People,
    private readonly groups: GroupPusher,
    notices: AppNotices,
  ) {
    notices.carry<ScimPayload>('scim', { deliver: (notice) => this.deliver(notice) })
  }

  private async deliver({ appId, userId, event, payload }: Notice<ScimPayload>): Promise<Outcome> {
    const target = await this.servers.of(appId)
    if (!target || target.app.provisioning.paused) {
      return 'moot'
    }
    let now = await this.readCase(target, userId)
    // A removal has a notice of its own, which a held pass has not sent.
    if (!now.wanted) {
      return event === 'deactivate' ? this.deactivate(now, payload) : 'moot'
    }

    // A change that is undone while this is under way looks like none to the follower.
    for (let sent: WantedUser | undefined; now.wanted && !isDeepStrictEqual(now.wanted, sent);) {
      await this.update(now, now.wanted, sent ? {} : payload)
      sent = now.wanted
      now = await this.readCase(target, userId)
    }
    return 'moot'
  }

  private async readCase(target: Target, userId: string): Promise<Case> {
    const { app } = target
    const account =
      (await this.db.appAccount.findUnique({ where: { appId_userId: { appId: app.id, userId } } })) ?? undefined
    const person = (await this.people.readAll(this.db, [userId])).get(userId)
    if (!person || whyShutOut(app, person.user)) {
      return { ...target, userId, account, person }
    }
    const named = await this.people.named(withAllRules(app), person)
    return { ...target, userId, account, person: named, wanted: wantedUserOf(app, named) }
  }

  private async update(now: Case, { fields, groups }: WantedUser, payload: ScimPayload): Promise<void> {
    const { app, client, account } = now
    if (!fields.userName) {
      throw new Fault(
        'The user has no value for userName.',
        'Give them one, or change provisioning.attributes.userName.',
      )
    }
    const found = await this.find(now)
    if (found instanceof Fault) {
      throw found
    }

    const paths = pathsOf(app)
    const sent = fingerprintOf(fields)
    let user = found ?? (await client.create('Users', withFields({}, fields, true)))
    const shown = fieldsOf(user, paths)
    const isStale = !!found && !isUpToDate(sent, fingerprintOf(shown), account?.scimFingerprint)
    if (isStale || !isActive(user)) {
      user = await this.write(now, user, isStale ? operationsBetween(shown, fields) : [], fields, true)
    }
    const record = recordOf(sent, fingerprintOf(fieldsOf(user, paths)))
    await this.setGroups(now, { scimId: user.id, active: true, record, groups }, payload)
  }

  private async deactivate(now: Case, payload: ScimPayload): Promise<Outcome> {
    const { app, account, userId } = now
    const user = await this.find(now)
    if (!user || user instanceof Fault) {
      const data = { scimActive: false, scimGroups: [] }
      await this.db.appAccount.updateMany({ where: { appId: app.id, userId }, data })
      // The app has deleted the account that we knew, or never had one.
      return account?.scimId ? 'confirmed' : 'moot'
    }
    if (isActive(user)) {
      await this.write(now, user, [], {}, false)
    }
    await this.setGroups(now, { scimId: user.id, active: false, record: null, groups: [] }, payload)
    return 'confirmed'
  }

  /** Their account at the app. A Fault says that the one with their name is not theirs to take. */
  private async find({ app, client, account, person, userId }: Case): Promise<Resource | Fault | undefined> {
    const linked = account?.scimId ? await client.read('Users', account.scimId) : undefined
    if (linked) {
      return linked
    }
    const userName = userNameOf(app, person, account)
    const namesake = userName ? await client.find('Users', 'userName', userName) : undefined
    // We may have made it under an earlier name, and not heard the answer.
    const ours =
      namesake?.externalId === userId
        ? namesake
        : await client.find('Users', 'externalId', userId).catch(tolerating(400, 403, 501))
    if (ours || !namesake) {
      return ours
    }

    const externalId = typeof namesake.externalId === 'string' ? namesake.externalId : ''
    const owner = await this.db.appAccount.findFirst({
      where: { appId: app.id, userId: { not: userId }, OR: [{ scimId: namesake.id }, { userId: externalId }] },
    })
    if (owner) {
      return new Fault(
        `The app's account "${userName}" belongs to another Holdfast user (${owner.email}, id ${owner.userId}), who may have been deleted.`,
        'Nobody inherits an account. Rename or delete it in the app, and retry.',
      )
    }
    if (person?.user.emailUnproven) {
      return new Fault(
        `The app has an account "${userName}" already, and nobody has proven that the user's address is theirs.`,
        'It is adopted once they have proven it.',
      )
    }
    return namesake
  }

  /** Gives the user as the app then has them. Its word that it has deactivated someone is checked. */
  private async write(
    { client }: Case,
    user: Resource,
    changes: PatchOperation[],
    fields: Fields,
    active: boolean,
  ): Promise<Resource> {
    const operations =
      isActive(user) === active ? changes : [...changes, { op: 'replace' as const, path: 'active', value: active }]
    const answer = await client.patch('Users', user.id, operations).catch((error: unknown) => {
      tolerating(...NO_PATCH)(error)
      return client.replace('Users', withFields(user, fields, active))
    })
    const result = answer && 'active' in answer ? answer : await client.read('Users', user.id)
    // Some hide whom they have deactivated.
    if (result ? isActive(result) !== active : active) {
      throw new Fault(
        `It accepted the change, but does not show the user as ${active ? 'active' : 'inactive'}.`,
        `Its SCIM server may not support "active". ${active ? 'Activate' : 'Deactivate'} the user in the app, and retry.`,
      )
    }
    return result ?? user
  }

  private async setGroups(now: Case, confirmed: Confirmed, { seenGroups }: ScimPayload): Promise<void> {
    const { app, account } = now
    const { scimId, groups } = confirmed
    const isSameUser = account?.scimId === scimId
    const recorded = isSameUser ? account.scimGroups : []
    const held = app.provisioning.groups ? [...new Set([...recorded, ...(seenGroups ?? [])])] : []
    const certain =
      isSameUser && account.scimFingerprint ? recorded.filter((group) => seenGroups?.includes(group) ?? true) : []
    const leaving = held.filter((group) => !groups.includes(group))
    const joining = groups.filter((group) => !certain.includes(group))
    if (leaving.length + joining.length > 0) {
      await this.record(now, { ...confirmed, record: null, groups: [...new Set([...held, ...groups])] })
    }

    for (const role of leaving) {
      await this.groups.leave(now, role, scimId)
    }
    for (const role of joining) {
      await this.groups.join(now, role, scimId)
    }
    await this.record(now, confirmed)
  }

  /** Not if the app has another server by now. Someone new to the app may have lost their access meanwhile. */
  private async record(
    { app, userId, person, account }: Case,
    { scimId, active, record, groups }: Confirmed,
  ): Promise<void> {
    await this.db.$executeRaw`
      WITH saved AS (
        INSERT INTO app_account (app_id, user_id, email, scim_id, scim_active, scim_fingerprint, scim_groups)
        SELECT id, ${userId}, ${person?.user.email ?? account?.email ?? ''}, ${scimId}, ${active}, ${record}, ${groups}
        FROM app WHERE id = ${app.id} AND provisioning ->> 'url' = ${app.provisioning.url}
        ON CONFLICT (app_id, user_id) DO UPDATE SET scim_id = excluded.scim_id, scim_active = excluded.scim_active,
          scim_fingerprint = excluded.scim_fingerprint, scim_groups = excluded.scim_groups)
      INSERT INTO person_change (user_id, kind, detail)
      SELECT ${userId}, 'entry', jsonb_build_object('appId', ${app.id}::text)
      WHERE ${!account && (record !== null || !active)}`
  }
}
