import { Injectable } from '@nestjs/common'
import { v7 as uuid } from 'uuid'
import { actorFacts, audit } from '../../audit/audit.js'
import { Database, type Transaction } from '../../database/database.js'
import type { AppNotice } from '../../database/generated/client.js'
import { pageArguments, toPage, type Page, type PageQuery } from '../../http/paging.js'
import { notFound, Problem } from '../../http/problems.js'
import type { Actor } from '../../http/route-access.js'
import { AppNotices } from '../delivery/app-notices.js'
import { heldPassOf } from '../provisioning/held-passes.js'
import { viewOfDelivery, type OwedView, type StuckView } from './access-views.js'

/** A removal that has neither failed nor been confirmed for this long counts as stuck. */
const STUCK_SECONDS = 60
const NAMED_USERS = 5

/** When the outbox sends each of these next. One that waits to be polled has no such time. */
export async function nextAttempts(tx: Transaction, notices: AppNotice[]): Promise<Map<string, Date>> {
  const rows = await tx.$queryRaw<{ id: string; at: Date }[]>`
    SELECT id, greatest(next_at, paused_until) AS at FROM outbox LEFT JOIN outbox_lane USING (kind, lane)
    WHERE id = ANY(${notices.map(({ id }) => id)})`
  return new Map(rows.map(({ id, at }) => [id, at]))
}

/** What apps have not confirmed, for an admin to see and to send again. */
@Injectable()
export class OwedDeliveries {
  constructor(
    private readonly db: Database,
    private readonly notices: AppNotices,
  ) {}

  async failedAt(appId: string, query: PageQuery): Promise<Page<OwedView>> {
    await this.requireApp(this.db, appId)
    const failed = { appId, status: { in: ['pending', 'failed'] }, lastError: { not: null } }
    const rows = await this.db.appNotice.findMany(pageArguments(query, ['lastError'], failed))
    const nextAt = await nextAttempts(this.db, rows)
    const userIds = rows.map(({ userId }) => userId)
    const people = await this.db.$queryRaw<{ id: string; email: string }[]>`
      SELECT user_id AS id, email FROM app_account WHERE app_id = ${appId} AND user_id = ANY(${userIds})
      UNION ALL SELECT id, email FROM user_account WHERE id = ANY(${userIds})`
    const emails = new Map(people.map(({ id, email }) => [id, email]))
    return toPage(rows, query, (row) => ({
      ...viewOfDelivery(row, nextAt.get(row.id)),
      appId,
      userId: row.userId,
      email: emails.get(row.userId) ?? null,
    }))
  }

  /** By app. */
  async stuckRemovals(): Promise<StuckView[]> {
    const rows = await this.db.$queryRaw<(Omit<StuckView, 'since' | 'isHeld'> & { since: Date })[]>`
      WITH owed AS (
        SELECT app_id, user_id, last_error FROM app_notice WHERE status IN ('pending', 'failed') AND ends IS NOT NULL
        UNION ALL SELECT app_id, user_id, NULL FROM app_account WHERE scim_active AND NOT has_access),
      person AS (
        SELECT app_id, user_id, email, since, max(last_error) AS error FROM owed JOIN app_account USING (app_id, user_id)
        WHERE NOT has_access GROUP BY app_id, user_id, email, since)
      SELECT app_id AS "appId", count(*)::int, min(since) AS since, max(error) AS error,
        to_json((array_agg(json_build_object('id', user_id, 'email', email) ORDER BY since))[1:${NAMED_USERS}::int]) AS users
      FROM person
      WHERE error IS NOT NULL OR since < now() - make_interval(secs => ${STUCK_SECONDS})
        OR (SELECT status FROM provisioning_run WHERE app_id = person.app_id AND NOT dry_run ORDER BY id DESC LIMIT 1) = 'held'
      GROUP BY app_id ORDER BY min(since)`
    const stuck: StuckView[] = []
    for (const row of rows) {
      stuck.push({ ...row, since: row.since.toISOString(), isHeld: !!(await heldPassOf(this.db, row.appId)) })
    }
    return stuck
  }

  /** Sends what has failed again, now: for one person, or without `userId` for everyone. */
  retry(appId: string, userId: string | undefined, actor: Actor): Promise<{ retried: number }> {
    return this.db.atomically(async (tx) => {
      await this.requireApp(tx, appId)
      const retried = await this.notices.retry(tx, { appId, userId })
      if (retried > 0) {
        const message = `Had ${retried} failed ${retried === 1 ? 'delivery' : 'deliveries'} to the app "${appId}" sent again.`
        await audit(tx, 'app.delivery-retried', message, { ...actorFacts(actor), appId, userId })
      }
      return { retried }
    })
  }

  /** An admin has ended in the app what could not be told, or was given up. What is still being tried goes on. */
  markRemovedByHand(appId: string, userId: string, actor: Actor): Promise<void> {
    return this.db.atomically(async (tx) => {
      const [account] = await tx.appAccount.updateManyAndReturn({
        where: { appId, userId, hasAccess: false },
        data: { untoldAt: null },
      })
      if (!account) {
        throw new Problem('notFound', `The user has not lost access to an app "${appId}".`)
      }
      const { email: admin } = await tx.user.findUniqueOrThrow({ where: { id: actor.userId } })
      await tx.appNotice.deleteMany({ where: { appId, userId, OR: [{ status: 'failed' }, { channel: 'by-hand' }] } })
      const word = { channel: 'by-hand', event: admin, ends: 'person', status: 'confirmed', settledAt: new Date() }
      await tx.appNotice.create({ data: { id: uuid(), appId, userId, payload: {}, ...word } })
      const message = `Marked ${account.email} as removed from the app "${appId}" by hand.`
      await audit(tx, 'app.removed-by-hand', message, { ...actorFacts(actor), appId, userId, email: account.email })
    })
  }

  private async requireApp(tx: Transaction, id: string): Promise<void> {
    if (!(await tx.app.count({ where: { id } }))) {
      throw notFound('app', id)
    }
  }
}
