import { columnsOf } from '../../database/columns.js'
import type { Database } from '../../database/database.js'
import type { User } from '../../database/generated/client.js'
import type { Site } from '../../http/route-access.js'
import { emailKey } from '../../providers/identity.js'
import { LOCAL_PROVIDER } from '../../providers/provider-registry.js'

const FIELDS = ['id', 'email', 'emailKey', 'host', 'isAdmin', 'coreProviderId'] as const

/** What a sign-in must know of an account to choose whose password counts. */
export interface NamedAccount extends Pick<User, (typeof FIELDS)[number]> {
  /** The directories that knew its address when they were last asked. Null without a local password. */
  knownTo: string[] | null
  /** The providers that it is linked to. */
  linkedTo: string[]
}

const FIND = {
  name: 'find named account',
  given: { typed: 'text', on_host: 'text' },
  text: `SELECT n, ${columnsOf('account', [...FIELDS])},
           (SELECT coalesce(known_to, '{}') FROM local_password WHERE user_id = account.id) AS "knownTo",
           ARRAY(SELECT provider_id FROM user_provider_mapping WHERE user_id = account.id) AS "linkedTo"
         FROM given JOIN user_account account ON account.id = coalesce(
           (SELECT id FROM user_account WHERE email_key = typed AND host = on_host),
           (SELECT min(id) FILTER (WHERE host = on_host) FROM user_account
            WHERE username_from = '${LOCAL_PROVIDER}' AND username = typed))`,
}

/** By its address, or else by a username that it was imported with. A provider's usernames are not unique. */
export const findNamedAccount = (db: Database, name: string, { realm }: Site): Promise<NamedAccount | undefined> =>
  db.batches.run(FIND, emailKey(name), realm.host)
