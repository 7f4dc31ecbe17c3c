import { Injectable } from '@nestjs/common'
import { Cache } from '../database/cache.js'
import { Database } from '../database/database.js'
import type { IdentityLink } from '../database/generated/client.js'
import { readOrganization } from '../organizations/organizations.js'
import { emailKey, type Identity } from '../providers/identity.js'
import type { RunningProvider } from '../providers/provider-registry.js'
import { providerPolicyOf } from './account-sync.js'
import { reconcile } from './reconcile.js'
import { linkTo, type AccountLink, type Situation } from './situation.js'
import { StoredIdentities } from './stored-identities.js'
import { parseUserRow, userRowColumns } from './user-row.js'
import type { UserRow } from './user-view.js'

const MAX_ORGANIZATIONS = 1000

/** A record, so that the compiler asks for each field that `reconcile` can read. */
const LINK_FIELDS = {
  provisional: true,
  madeAccount: true,
  overruled: true,
  inDoubt: true,
  addressKey: true,
  suspendedBy: true,
  sealedIdentity: true,
  sealedPushed: true,
} satisfies Record<Exclude<keyof AccountLink, keyof UserRow['links'][number]> | 'sealedIdentity' | 'sealedPushed', true>

type Link = UserRow['links'][number] & Pick<IdentityLink, keyof typeof LINK_FIELDS>

export interface UnchangedAccount extends UserRow {
  links: Link[]
  /** Differs once any row of the account has changed. See `account_version` in migration 0013. */
  version: string
}

const FIND = {
  name: 'find linked account',
  given: { asking: 'text', known_as: 'text', on_host: 'text' },
  text: `SELECT n, ${userRowColumns(Object.keys(LINK_FIELDS))}, account_version(user_account.id) AS version
         FROM given JOIN user_account ON host = on_host AND user_account.id =
           (SELECT user_id FROM user_provider_mapping WHERE provider_id = asking AND external_id = known_as)`,
}

/**
 * The short way of sign-ins and keepalives, most of which change nothing in the account. It puts the question to
 * `reconcile` after one read and without a lock. Whatever it does not find unchanged is for `AccountSync` to decide.
 */
@Injectable()
export class UnchangedAccounts {
  private readonly organizations: Cache<Situation['organization']>

  constructor(
    private readonly db: Database,
    private readonly storedIdentities: StoredIdentities,
  ) {
    this.organizations = new Cache(db.changes, { tables: ['organization', 'department'], max: MAX_ORGANIZATIONS })
  }

  /** The finding follows from the identity, the account, the provider and its organization, and from nothing else. */
  async find(
    running: RunningProvider,
    identity: Identity,
    occasion: 'signIn' | 'keepalive',
    host: string,
  ): Promise<UnchangedAccount | undefined> {
    const { record, type } = running
    const [row, organization] = await Promise.all([
      this.db.batches.run<UnchangedAccount>(FIND, record.id, identity.externalId, host),
      record.organization === null ? undefined : this.organizationOf(record.organization),
    ])
    // Another address may be another account's, and what SCIM has said depends on its groups.
    const link = linkTo(row, record.id) as Link | undefined
    if (!row || !link || row.emailKey !== emailKey(identity.email ?? '') || link.sealedPushed) {
      return undefined
    }
    if (!type.builtIn && !this.storedIdentities.isCurrent(link, identity)) {
      return undefined
    }

    // The last local admin matters only to a binding, which is a change.
    const situation = { occasion, linked: row, holder: row, isLastLocalAdmin: false, organization }
    const outcome = reconcile(situation, identity, providerPolicyOf(running))
    return Array.isArray(outcome) && outcome.length === 0 ? parseUserRow(row) : undefined
  }

  private organizationOf(id: string): Promise<Situation['organization']> {
    return this.organizations.read(id, async () => {
      const organization = await readOrganization(this.db, id)
      // Seats matter only to a grant, which is a change.
      return { ...organization, departments: organization.departments.map(({ id }) => id), isFull: false }
    })
  }
}
