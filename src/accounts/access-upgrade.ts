import { Injectable } from '@nestjs/common'
import { provesAddress } from '../access/address-proof.js'
import { auditAll } from '../audit/audit.js'
import { Database, Transaction } from '../database/database.js'
import { emailKey } from '../providers/identity.js'
import { ProviderRegistry, StoredProvider } from '../providers/provider-registry.js'
import { StoredAccount, providerPolicyOf } from './account-sync.js'
import { AccountUpkeep } from './account-upkeep.js'
import { Credentials } from './credentials.js'
import { ListedPeople } from './listed-people.js'
import { isMisattached } from './reconcile-listed.js'
import { StoredIdentities } from './stored-identities.js'

const UPGRADE = 'sources-of-access'

/**
 * Holds the accounts and keys of a database from before migration 0006 to the rules of docs/access.md. Each step finds
 * its own work, so a start that is cut short, or two at once, do no harm.
 */
@Injectable()
export class AccessUpgrade {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly storedIdentities: StoredIdentities,
    private readonly credentials: Credentials,
    private readonly listedPeople: ListedPeople,
    private readonly upkeep: AccountUpkeep,
  ) {}

  async upgrade(): Promise<void> {
    if (!(await this.db.pendingUpgrade.count({ where: { name: UPGRADE } }))) {
      return
    }
    const rows = await this.db.provider.findMany()
    const providers = new Map(rows.map((row) => [row.id, this.registry.run(row)]))
    await this.upkeep.forEach({ emailUnverified: true }, (tx, account) => this.weighAddress(tx, account, providers))
    await this.followCorrections(providers)
    await this.upkeep.disableLeavers({})
    await this.db.atomically(async (tx) => {
      await this.removeUnlinkedRoles(tx)
      await this.removeKeysFromBeforeResets(tx)
      await tx.pendingUpgrade.deleteMany({ where: { name: UPGRADE } })
    })
  }

  /** An address that was taken unverified is either still unproven, or someone has proven it since. */
  private async weighAddress(
    tx: Transaction,
    account: StoredAccount,
    providers: Map<string, StoredProvider>,
  ): Promise<void> {
    const proofs = account.links.filter((link) => {
      const stored = providers.get(link.providerId)
      const identity = this.storedIdentities.pushedOf(link) ?? this.storedIdentities.of(link)
      if (!stored || !identity) {
        return false
      }
      const policy = providerPolicyOf(stored)
      // A closed provider may have renamed the person since it made the account.
      const isOfAddress =
        emailKey(identity.email ?? '') === account.emailKey || (link.madeAccount && !policy.openRegistration)
      return isOfAddress && provesAddress(identity.emailVerified, policy)
    })
    const prover = proofs.find(({ providerId }) => providerId === account.coreProviderId) ?? proofs[0]
    if (!prover) {
      await tx.user.update({ where: { id: account.id }, data: { emailUnproven: true } })
    } else if (account.links.some((link) => link.madeAccount && !proofs.includes(link))) {
      await this.credentials.reclaim(tx, account.id, { providerId: prover.providerId }, prover.providerId)
    }
  }

  /** SCIM has given some people another address since it found or made their accounts. */
  private followCorrections(providers: Map<string, StoredProvider>): Promise<void> {
    return this.upkeep.forEach(
      { coreProviderId: null, links: { some: { provisional: true } } },
      async (tx, account) => {
        for (const link of account.links) {
          const stored = providers.get(link.providerId)
          const identity = this.storedIdentities.pushedOf(link)
          if (stored?.record.enabled && identity && !link.suspendedBy && isMisattached(account, link, identity.email)) {
            await this.listedPeople.syncPerson(tx, stored, { externalId: link.externalId, identity }, 'scim', {})
          }
        }
      },
    )
  }

  private async removeUnlinkedRoles(tx: Transaction): Promise<void> {
    const removed = await tx.$queryRaw<{ userId: string; providerId: string; organization: string; role: string }[]>`
      DELETE FROM membership WHERE provider_id IS NOT NULL AND NOT EXISTS (
        SELECT FROM user_provider_mapping link WHERE (link.user_id, link.provider_id) = (membership.user_id, membership.provider_id))
      RETURNING user_id AS "userId", provider_id AS "providerId", organization_id AS organization, role`
    await auditAll(
      tx,
      removed.map(({ userId, providerId, organization, role }) => ({
        action: 'member.removed',
        message: `Removed the role ${role} of "${organization}", because it came from the provider "${providerId}", to which the account is no longer linked.`,
        userId,
        providerId,
      })),
    )
  }

  private async removeKeysFromBeforeResets(tx: Transaction): Promise<void> {
    const removed = await tx.$queryRaw<{ id: string; userId: string; name: string }[]>`
      DELETE FROM api_key WHERE EXISTS (
        SELECT FROM auth_log WHERE auth_log.user_id = api_key.user_id AND action = 'auth.password.changed'
          AND auth_log.created_at > api_key.created_at AND message ~ 'was (reset by mail|set by a superadmin)[.]$')
      RETURNING id, user_id AS "userId", name`
    await auditAll(
      tx,
      removed.map(({ id, userId, name }) => ({
        action: 'api-key.deleted',
        message: `Removed the API key "${name}", because it was created before its owner's password was reset.`,
        userId,
        details: { id },
      })),
    )
  }
}
