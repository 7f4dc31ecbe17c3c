import { Injectable } from '@nestjs/common'
import { toUserView, USER_PARTS, type UserView } from '../../accounts/user-view.js'
import { auditEntryOf, clientFacts, storeAuditEntries, type AuditFacts } from '../../audit/audit.js'
import { Database } from '../../database/database.js'
import type { Session } from '../../database/generated/client.js'
import type { Client, Site } from '../../http/route-access.js'
import { SessionOwners } from '../../sessions/session-owners.js'
import { endReasonOf, withOfflineAccess } from '../../sessions/sessions.js'
import type { AppSettings } from '../admin/app-settings.js'
import { obstacleOf } from './admittance.js'
import { AppCache } from './app-cache.js'
import { findSessionWithDetails, type PersonDetails } from './person-details.js'

/** Someone in an app, by one session. */
export interface AppUser {
  app: AppSettings
  user: UserView
  session: Session
  /** If they were read with the session, and the account has not changed since. */
  details?: PersonDetails | null
}

/** With a person's own topic, the changes that may keep them out of an app, or change what it is told. */
export const ENTRY_TABLES = ['app', 'organization', 'provider settings']

// They may have lost their access since the caller looked, and before the app was known to know them. So a first
// entry is noted as a change, which the follower looks at.
const ENTER = {
  name: 'enter app',
  given: { app_id: 'text', session_id: 'text', user_id: 'text', email: 'text', audited: 'jsonb' },
  text: `, entered AS (
           INSERT INTO app_session (app_id, session_id, user_id) SELECT app_id, session_id, user_id FROM given
           ORDER BY session_id, app_id ON CONFLICT DO NOTHING RETURNING app_id, session_id),
         first AS (
           SELECT DISTINCT ON (app_id, session_id) given.* FROM given JOIN entered USING (app_id, session_id)),
         known AS (
           INSERT INTO app_account (app_id, user_id, email, entered_at)
           SELECT DISTINCT ON (app_id, user_id) app_id, user_id, email, now() FROM first
           ON CONFLICT (app_id, user_id) DO UPDATE SET entered_at = now()),
         noted AS (
           INSERT INTO person_change (user_id, kind, detail)
           SELECT user_id, 'entry', jsonb_build_object('appId', app_id) FROM first),
         ${storeAuditEntries('(SELECT jsonb_agg(audited) FROM first)')}
         SELECT n FROM given`,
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

/** Undefined if something keeps the person out. A session that is signed out needs the app's offline access too. */
export const admitted = (appUser: AppUser): AppUser | undefined =>
  causeOfLoss(appUser.app, appUser.session, appUser.user) ? undefined : appUser

/** Who is in an app, whatever its protocol. */
@Injectable()
export class AppAccess {
  constructor(
    private readonly db: Database,
    private readonly apps: AppCache,
    private readonly sessionOwners: SessionOwners,
  ) {}

  /** Undefined unless the session lives for this app and has no restriction, and nothing keeps its person out. */
  async findUser(
    appId: string,
    { sessionId, userId }: { sessionId: string; userId: string },
    { realm }: Site,
  ): Promise<AppUser | undefined> {
    // The account first: a session that lives afterwards was not ended by the change that made it so.
    const [app, owner] = await Promise.all([this.apps.find(appId), this.sessionOwners.find(userId)])
    const session = await findSessionWithDetails(this.db, sessionId)
    if (!app || !owner || session?.userId !== userId || session.realmId !== realm.id) {
      return undefined
    }

    const appUser = admitted({ app, user: owner.user, session, details: session.details })
    if (appUser && endReasonOf(session)) {
      const isOffline = await this.db.session.count({ where: { id: sessionId, ...withOfflineAccess(appId) } })
      return isOffline ? appUser : undefined
    }
    return appUser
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
    const audited = auditEntryOf({
      ...entryFacts(client, user, sessionId),
      action: 'app.entered',
      message: `${email} signed in to the app "${appId}".`,
      actorId: userId,
      appId,
      details: { app: appId },
    })
    await this.db.batches.run(ENTER, appId, sessionId, userId, email, JSON.stringify(audited))
  }
}
