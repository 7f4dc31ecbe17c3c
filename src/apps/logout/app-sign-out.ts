import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { Chores } from '../../database/chores.js'
import { Database, secondsFromNow, type Transaction } from '../../database/database.js'
import { Prisma, type App } from '../../database/generated/client.js'
import { Hook } from '../../database/hook.js'
import type { EndReason } from '../../sessions/sessions.js'
import type { NewNotice } from '../delivery/app-notices.js'

const BATCH = 2000

/** A session is over in an app. */
export interface EndedEntry {
  app: App
  /** Of the app's site. Null is the main site. */
  host: string | null
  sessionId: string
  userId: string
  saml: Prisma.JsonValue
  /** Null if the session goes on, and has only lost this app. */
  endReason: EndReason | null
  /** When Holdfast learned of a revocation or of lost access. Null for a logout or an expiry. */
  learnedAt: Date | null
}

type Row = Omit<EndedEntry, 'app' | 'host'> & { appId: string; wasTold: boolean }

/** The part of a notice that says which session it ends. */
export const endingSession = ({
  app,
  userId,
  sessionId,
  learnedAt,
}: EndedEntry): Pick<NewNotice, 'appId' | 'userId' | 'sessionId' | 'ends' | 'learnedAt'> => ({
  appId: app.id,
  userId,
  sessionId,
  ends: 'session',
  learnedAt: learnedAt ?? undefined,
})

const HAS_LOGGED_OUT = Prisma.sql`
  session.signed_out_at IS NOT NULL AND (entered.offline_until IS NULL OR entered.offline_until < now())`

/** As `obstacleOf`, for all sessions at once. */
const MAY_NOT_STAY = Prisma.sql`
  session.ended_at IS NOT NULL OR (${HAS_LOGGED_OUT}) OR NOT app.enabled
  OR (NOT session.has_second_factor AND (app.second_factor OR EXISTS (
    SELECT FROM membership JOIN organization ON organization.id = membership.organization_id
    WHERE membership.user_id = entered.user_id AND organization.second_factor)))
  OR (jsonb_array_length(app.access) > 0 AND NOT EXISTS (
    SELECT FROM membership, jsonb_array_elements(app.access) rule
    WHERE membership.user_id = entered.user_id AND membership.organization_id = rule ->> 'organization'
      AND (jsonb_array_length(rule -> 'roles') = 0 OR jsonb_exists(rule -> 'roles', membership.role))))`

const entriesWhere = (condition: Prisma.Sql): Prisma.Sql => Prisma.sql`
  SELECT entered.session_id, entered.app_id, entered.told_of_logout, session.end_reason,
    CASE WHEN session.end_reason IS NULL THEN now()
         WHEN session.end_reason NOT IN ('loggedOut', 'sessionExpired') THEN session.ended_at END AS learned_at
  FROM app_session entered JOIN app ON app.id = entered.app_id JOIN auth_session session ON session.id = entered.session_id
  WHERE ${condition} LIMIT ${BATCH}`

const RETURNING_ROW = Prisma.sql`
  RETURNING entry.app_id AS "appId", entry.session_id AS "sessionId", entry.user_id AS "userId", entry.saml,
    due.end_reason AS "endReason", due.learned_at AS "learnedAt"`

/**
 * Takes sessions out of the apps that they may no longer be in. It goes by what is in the database, and not by who ended
 * a session, so no way of ending one can forget it.
 */
@Injectable()
export class AppSignOut implements OnApplicationBootstrap {
  /** Runs once for each entry. A channel that can tell the app adds a notice, `endingSession`. */
  readonly ended = new Hook<EndedEntry[]>()

  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
  ) {}

  onApplicationBootstrap(): void {
    // The first finds what has just ended, by an index. The second finds whatever that and the follower have missed.
    this.chores.every(1, 'tell apps of ended sessions', () => {
      const since = secondsFromNow(-30)
      const loggedOut = Prisma.sql`session.signed_out_at > ${since}`
      return this.sweep(Prisma.sql`session.ended_at > ${since} OR (${loggedOut} AND ${HAS_LOGGED_OUT})`, loggedOut)
    })
    this.chores.every(30, 'tell apps of lost access', () =>
      this.sweep(MAY_NOT_STAY, Prisma.sql`session.signed_out_at IS NOT NULL`),
    )
  }

  /** Signs out of one app whoever may no longer be in it. */
  ofApp(tx: Transaction, appId: string): Promise<void> {
    return this.removeAll(tx, Prisma.sql`app.id = ${appId} AND (${MAY_NOT_STAY})`)
  }

  /** Signs these people out of the apps that they may no longer be in. */
  ofPeople(tx: Transaction, userIds: string[]): Promise<void> {
    return this.removeAll(tx, Prisma.sql`entered.user_id = ANY(${userIds}) AND (${MAY_NOT_STAY})`)
  }

  private async sweep(isOver: Prisma.Sql, hasLoggedOut: Prisma.Sql): Promise<void> {
    const isUntold = Prisma.sql`NOT entered.told_of_logout AND ${hasLoggedOut}`
    const anyDue = entriesWhere(Prisma.sql`(${isOver}) OR (${isUntold})`)
    while ((await this.db.$executeRaw`${anyDue}`) > 0) {
      await this.db.atomically(async (tx) => {
        if ((await this.remove(tx, isOver)) < BATCH) {
          await this.tellOfflineApps(tx, isUntold)
        }
      })
    }
  }

  private async removeAll(tx: Transaction, condition: Prisma.Sql): Promise<void> {
    for (let count = BATCH; count === BATCH;) {
      count = await this.remove(tx, condition)
    }
  }

  /** Only one transaction gets a row, so a logout is owed exactly once. The app's tokens go with the row. */
  private async remove(tx: Transaction, condition: Prisma.Sql): Promise<number> {
    const rows = await tx.$queryRaw<Row[]>`
      DELETE FROM app_session entry USING (${entriesWhere(condition)}) due
      WHERE entry.session_id = due.session_id AND entry.app_id = due.app_id
      ${RETURNING_ROW}, entry.told_of_logout AS "wasTold"`
    await this.tell(tx, rows)
    return rows.length
  }

  /** They keep their refresh tokens, and should end their own session (Back-Channel Logout, 2.7). */
  private async tellOfflineApps(tx: Transaction, condition: Prisma.Sql): Promise<void> {
    const rows = await tx.$queryRaw<Row[]>`
      UPDATE app_session entry SET told_of_logout = true FROM (${entriesWhere(condition)}) due
      WHERE entry.session_id = due.session_id AND entry.app_id = due.app_id AND NOT entry.told_of_logout
      ${RETURNING_ROW}, false AS "wasTold"`
    await this.tell(tx, rows)
  }

  private async tell(tx: Transaction, all: Row[]): Promise<void> {
    const rows = all.filter(({ wasTold }) => !wasTold)
    if (rows.length === 0) {
      return
    }
    const apps = await tx.app.findMany({
      where: { id: { in: [...new Set(rows.map(({ appId }) => appId))] } },
      include: { site: { select: { host: true } } },
    })
    const entries = apps.flatMap(({ site, ...app }) =>
      rows.filter(({ appId }) => appId === app.id).map((row) => ({ ...row, app, host: site?.host ?? null })),
    )
    await this.ended.run(tx, entries)

    const ended = rows.map(({ appId, userId, sessionId }) => ({ appId, userId, sessionId }))
    await tx.$executeRaw`
      UPDATE app_account SET untold_at = now()
      FROM jsonb_to_recordset(${JSON.stringify(ended)}::jsonb) AS ended ("appId" text, "userId" text, "sessionId" text)
      WHERE app_id = "appId" AND user_id = "userId" AND NOT EXISTS (
        SELECT FROM app_notice WHERE user_id = "userId" AND app_id = "appId" AND session_id = "sessionId"
          AND ends IS NOT NULL AND status = 'pending')`
  }
}
