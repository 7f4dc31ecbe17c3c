import { Injectable } from '@nestjs/common'
import { Database } from '../../database/database.js'
import type { Session } from '../../database/generated/client.js'
import type { Login } from './documents.js'

/** An app may keep a session for each assertion. Beyond these, the oldest gets no logout, and the report says so. */
const MAX_LOGINS = 20

export interface StoredLogin extends Login {
  isEndedByApp?: boolean
}

/** The column `saml` of an app's entry. The newest comes first. */
export const loginsIn = (saml: unknown): StoredLogin[] => (Array.isArray(saml) ? (saml as StoredLogin[]) : [])

/** Whom a LogoutRequest names. Without an index, it means all their sessions (SAML Core, 3.7.3.2). */
export interface Named {
  nameId: string
  sessionIndexes: string[]
}

/** The assertions that each session has given to an app, which its logout must name. */
@Injectable()
export class Logins {
  constructor(private readonly db: Database) {}

  /** Gives the latest time at which the session ends. Undefined if its entry into the app has just been removed. */
  async add(appId: string, sessionId: string, login: Login): Promise<Date | undefined> {
    const [row] = await this.db.$queryRaw<{ expiresAt: Date }[]>`
      WITH forgotten AS (
        UPDATE app_account account SET untold_at = now() FROM app_session entered
        WHERE entered.app_id = ${appId} AND entered.session_id = ${sessionId} AND jsonb_array_length(saml) >= ${MAX_LOGINS}
          AND account.app_id = entered.app_id AND account.user_id = entered.user_id)
      UPDATE app_session entered
      SET saml = (${JSON.stringify([login])}::jsonb || coalesce(entered.saml, '[]')) - ${MAX_LOGINS}::int
      FROM auth_session session
      WHERE entered.app_id = ${appId} AND entered.session_id = ${sessionId} AND session.id = entered.session_id
      RETURNING session.expires_at AS "expiresAt"`
    return row?.expiresAt
  }

  async sessionsOf(appId: string, { nameId, sessionIndexes }: Named): Promise<Session[]> {
    const named = { nameId: { value: nameId } }
    const wanted =
      sessionIndexes.length > 0 ? sessionIndexes.map((sessionIndex) => ({ ...named, sessionIndex })) : [named]
    const entries = await this.db.appSession.findMany({
      where: { appId, OR: wanted.map((login) => ({ saml: { array_contains: [login] } })) },
      include: { session: true },
    })
    return entries.map(({ session }) => session)
  }

  /** The app ends these itself, and would answer a logout for them with an error. */
  async markEndedByApp(appId: string, sessionId: string, { nameId, sessionIndexes }: Named): Promise<void> {
    await this.db.$executeRaw`
      UPDATE app_session SET saml = (
        SELECT jsonb_agg(CASE
          WHEN login -> 'nameId' ->> 'value' = ${nameId}
            AND (${sessionIndexes.length === 0} OR login ->> 'sessionIndex' = ANY(${sessionIndexes}::text[]))
          THEN login || '{"isEndedByApp": true}' ELSE login END)
        FROM jsonb_array_elements(saml) login)
      WHERE app_id = ${appId} AND session_id = ${sessionId}`
  }
}
