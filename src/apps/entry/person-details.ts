import type { Statement } from '../../database/batches.js'
import { columnsOf } from '../../database/columns.js'
import type { Database } from '../../database/database.js'
import type { Prisma, Session, User } from '../../database/generated/client.js'
import { SESSION_ROW } from '../../sessions/session-row.js'

/** What `People.assertedBy` needs of an account's links. */
export const LINK_PARTS = {
  select: {
    providerId: true,
    externalId: true,
    sealedIdentity: true,
    suspendedBy: true,
    provider: { select: { enabled: true, ignoreEmailVerified: true } },
  },
} as const

export type Link = Prisma.IdentityLinkGetPayload<typeof LINK_PARTS>

/** What apps are told of a person from, beside their `UserView`. */
export interface PersonDetails extends Pick<User, 'emailUnverified' | 'attributes'> {
  links: Link[]
  uniqueName: { name: string } | null
}

const { provider, ...ofLink } = LINK_PARTS.select

const detailsOf = (userId: string): string => `(SELECT to_json(details) FROM (
  SELECT email_unverified AS "emailUnverified", attributes,
    (SELECT json_build_object('name', name) FROM unique_name WHERE user_id = account.id) AS "uniqueName",
    ARRAY(SELECT to_json(parts) FROM (
      SELECT ${columnsOf('link', Object.keys(ofLink))},
        (SELECT to_json(parts) FROM (
          SELECT ${columnsOf('auth_provider', Object.keys(provider.select))}
          FROM auth_provider WHERE id = link.provider_id) parts) AS provider
      FROM user_provider_mapping link WHERE user_id = account.id) parts) AS links
  FROM user_account account WHERE id = ${userId}) details) AS details`

const OF_USER: Statement = {
  name: 'read details',
  given: { wanted: 'text' },
  text: `SELECT n, ${detailsOf('wanted')} FROM given`,
}

const WITH_SESSION: Statement = {
  name: 'read session with details',
  given: { id: 'text' },
  text: `SELECT n, ${SESSION_ROW}, ${detailsOf('auth_session.user_id')} FROM given JOIN auth_session USING (id)`,
}

interface WithDetails {
  /** Null if the account is deleted. */
  details: PersonDetails | null
}

export const findDetails = async (db: Database, userId: string): Promise<PersonDetails | null | undefined> =>
  (await db.batches.run<WithDetails>(OF_USER, userId))?.details

export const findSessionWithDetails = (db: Database, id: string): Promise<(Session & WithDetails) | undefined> =>
  db.batches.run(WITH_SESSION, id)
