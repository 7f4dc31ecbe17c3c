import { columnsOf } from '../database/columns.js'
import type { Database } from '../database/database.js'
import { Prisma } from '../database/generated/client.js'
import type { UserRow } from './user-view.js'

/**
 * For a statement that gives a row of `user_account` with `USER_PARTS`, at a fraction of Prisma's cost. Each link has
 * `moreOfLinks` too. The row must go through `parseUserRow`.
 */
export const userRowColumns = (moreOfLinks: string[] = []): string => `
  ${columnsOf('user_account', Object.keys(Prisma.UserScalarFieldEnum))},
  (SELECT json_build_object('type', type, 'id', id) FROM auth_provider WHERE id = core_provider_id) AS "coreProvider",
  (SELECT json_build_object('mustChange', must_change, 'changedAt', changed_at, 'unusedSince', unused_since)
   FROM local_password WHERE user_id = user_account.id) AS password,
  (SELECT json_build_object('userId', user_id) FROM totp_factor WHERE user_id = user_account.id) AS totp,
  to_json(ARRAY(SELECT json_build_object('id', id) FROM passkey WHERE user_id = user_account.id LIMIT 1)) AS passkeys,
  to_json(ARRAY(SELECT to_json(link) FROM (
    SELECT ${columnsOf('link', ['providerId', 'externalId', 'governs', ...moreOfLinks])}
    FROM user_provider_mapping link WHERE user_id = user_account.id) link ORDER BY "providerId")) AS links,
  to_json(ARRAY(SELECT to_json(held) FROM (
    SELECT ${columnsOf('membership', Object.keys(Prisma.MembershipScalarFieldEnum))},
      (SELECT json_build_object('name', name, 'roles', roles, 'hasAdmins', has_admins, 'secondFactor', second_factor)
       FROM organization WHERE id = organization_id) AS organization
    FROM membership WHERE user_id = user_account.id) held ORDER BY "organizationId", "readOnly" DESC)) AS memberships`

/** The password's times have come as JSON, and so as text. */
export function parseUserRow<Row extends UserRow>(row: Row): Row {
  if (!row.password) {
    return row
  }
  const { mustChange, changedAt, unusedSince } = row.password
  const password = { mustChange, changedAt: new Date(changedAt), unusedSince: unusedSince && new Date(unusedSince) }
  return { ...row, password }
}

const READ = {
  name: 'read user',
  given: { wanted: 'text' },
  text: `SELECT n, ${userRowColumns()} FROM given JOIN user_account ON user_account.id = wanted`,
}

export async function findUserRow(db: Database, id: string): Promise<UserRow | undefined> {
  const row = await db.batches.run<UserRow>(READ, id)
  return row && parseUserRow(row)
}
