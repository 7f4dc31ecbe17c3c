import { Injectable } from '@nestjs/common'
import type { Transaction } from '../../database/database.js'
import { AccessFollower, type AccountChange } from '../delivery/access-follower.js'
import { AppNotices, type NewNotice } from '../delivery/app-notices.js'
import { driftOf, lastSeen } from './drift.js'
import { hasUndecidedPass } from './held-passes.js'
import { isProvisioned } from './scim-servers.js'
import { wantedUserOf } from './scim-user.js'

export interface ScimPayload {
  /** The pass that asked for it. */
  runId?: string
  /** The groups in which that pass found them. */
  seenGroups?: string[]
}

export interface ScimChange {
  appId: string
  userId: string
  /** Set for someone who may not enter: since when. */
  lostAt?: Date
  payload: ScimPayload
}

function changeFor({ app, userId, person, account, hasAccess, loss, at }: AccountChange): ScimChange | [] {
  if (!isProvisioned(app)) {
    return []
  }
  const wanted = hasAccess && person ? wantedUserOf(app, person) : undefined
  const { outcome = 'unchanged' } = driftOf(wanted, lastSeen(account), account) ?? {}
  // Whatever we have on record, the app may have them active.
  if (outcome === 'unchanged' && !loss) {
    return []
  }
  const lostAt = loss?.at ?? account?.since ?? at
  return { appId: app.id, userId, lostAt: hasAccess ? undefined : lostAt, payload: {} }
}

/** Whether the person has changed in a way that explains it. Otherwise it comes from an edit of the app. */
function isPersonal({ reason, kinds }: AccountChange): boolean {
  if (reason) {
    return (reason !== 'rule' && reason !== 'app-disabled') || kinds.includes('membership')
  }
  return kinds.some((kind) => kind === 'account' || kind === 'membership' || kind === 'link')
}

/** Says whom an app's SCIM server is to be told of. */
@Injectable()
export class ScimQueue {
  constructor(
    private readonly notices: AppNotices,
    follower: AccessFollower,
  ) {
    follower.changed.listen((tx, changes) => this.follow(tx, changes))
  }

  /** The caller holds `lockFollower`. Each takes the place of what that person's app is still owed. */
  async add(tx: Transaction, changes: ScimChange[]): Promise<void> {
    if (changes.length === 0) {
      return
    }
    await tx.$executeRaw`
      DELETE FROM app_notice USING jsonb_to_recordset(${JSON.stringify(changes)}::jsonb) AS given ("appId" text, "userId" text)
      WHERE user_id = "userId" AND app_id = "appId" AND channel = 'scim' AND status IN ('pending', 'failed')`
    const notices = changes.map(({ lostAt, ...change }): NewNotice => {
      const what = lostAt ? { event: 'deactivate', ends: 'person' as const, learnedAt: lostAt } : { event: 'update' }
      return { ...change, ...what, channel: 'scim', isBulk: !!change.payload.runId }
    })
    await this.notices.add(tx, notices)
  }

  /** What follows from an edit of the app is left to its pass, which counts those whom it would remove. */
  private async follow(tx: Transaction, all: AccountChange[]): Promise<void> {
    const changes = all.filter(
      ({ app, kinds }) => app.provisioning?.paused === false && kinds.some((kind) => kind !== 'app'),
    )
    const undecided = new Set<string>()
    for (const appId of new Set(changes.filter((change) => !isPersonal(change)).map(({ app }) => app.id))) {
      if (await hasUndecidedPass(tx, appId)) {
        undecided.add(appId)
      }
    }
    await this.add(
      tx,
      changes.filter((change) => isPersonal(change) || !undecided.has(change.app.id)).flatMap(changeFor),
    )
  }
}
