import { Injectable } from '@nestjs/common'
import { toUserView, USER_PARTS, type UserView } from '../../accounts/user-view.js'
import { audit, clientFacts, type AuditFacts } from '../../audit/audit.js'
import { Database } from '../../database/database.js'
import type { Session } from '../../database/generated/client.js'
import type { Client, Site } from '../../http/route-access.js'
import { alive, endReasonOf, withOfflineAccess } from '../../sessions/sessions.js'
import type { AppSettings } from '../admin/app-settings.js'
import { obstacleOf } from './admittance.js'
import { AppCache } from './app-cache.js'

/** Someone in an app, by one session. */
export interface AppUser {
  app: AppSettings
  user: UserView
  session: Session
}

export const entryFacts = (client: Client, { id: userId, email }: UserView, sessionId: string): AuditFacts => ({
  ...clientFacts(client),
  userId,
  email,
  sessionId,
})

function causeOfLoss(app: AppSettings, session: Session, user: UserView | undefined): string | undefined {
  if (!user || user.disabled) {
    return `the account is ${user ? 'disabled' : 'deleted'}`
  }
  const ended = endReasonOf(session)
  if (session.endedAt || (ended && !app.offlineAccess)) {
    return `the session has ended: ${ended}`
  }
  const obstacle = obstacleOf(app, user, session)
  if (obstacle) {
    return obstacle === 'access' ? "the app's access no longer allows the user" : 'the session lacks a second factor'
  }
  return session.restriction ? `the session is restricted: ${session.restriction}` : undefined
}

/** Who is in an app, whatever its protocol. It is read anew for every use of a token. */
@Injectable()
export class AppAccess {
  constructor(
    private readonly db: Database,
    private readonly apps: AppCache,
  ) {}

  /** Undefined unless the session lives for this app and has no restriction, and nothing keeps its person out. */
  async findUser(appId: string, sessionId: string, { realm }: Site): Promise<AppUser | undefined> {
    const app = await this.apps.find(appId)
    const lives = app?.offlineAccess ? { OR: [alive(), withOfflineAccess(appId)] } : alive()
    const found = await this.db.session.findFirst({
      where: { ...lives, id: sessionId, realmId: realm.id, restriction: null },
      include: { user: { include: USER_PARTS } },
    })
    if (!app || !found?.user) {
      return undefined
    }
    const { user: row, ...session } = found
    const user = toUserView(row)
    return obstacleOf(app, user, session) ? undefined : { app, user, session }
  }

  /** For an admin: whose session that is, and what keeps it out of the app, if anything does. */
  async explain(app: AppSettings, sessionId: string): Promise<{ facts: AuditFacts; cause?: string } | undefined> {
    const session = await this.db.session.findUnique({
      where: { id: sessionId },
      include: { user: { include: USER_PARTS } },
    })
    if (!session) {
      return undefined
    }
    const user = session.user ? toUserView(session.user) : undefined
    return { facts: { sessionId, userId: user?.id, email: user?.email }, cause: causeOfLoss(app, session, user) }
  }

  /** From now on the app is owed a logout. The caller has found that nothing keeps the person out. */
  async noteEntry(appId: string, sessionId: string, user: UserView, client: Client): Promise<void> {
    const { id: userId, email } = user
    await this.db.atomically(async (tx) => {
      const { count } = await tx.appSession.createMany({ data: { appId, sessionId, userId }, skipDuplicates: true })
      if (count) {
        // They may have lost their access since the caller looked, and before the app was known to know them.
        await tx.$executeRaw`
          WITH known AS (
            INSERT INTO app_account (app_id, user_id, email, entered_at) VALUES (${appId}, ${userId}, ${email}, now())
            ON CONFLICT (app_id, user_id) DO UPDATE SET entered_at = now())
          INSERT INTO person_change (user_id, kind) VALUES (${userId}, 'entry')`
        await audit(tx, 'app.entered', `${email} signed in to the app "${appId}".`, {
          ...entryFacts(client, user, sessionId),
          actorId: userId,
          appId,
          details: { app: appId },
        })
      }
    })
  }
}
