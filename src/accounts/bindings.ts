import { Injectable } from '@nestjs/common'
import { audit, by } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import { holdProvider } from '../database/locks.js'
import type { Actor } from '../http/access.js'
import { invalidInput, notFound, Problem } from '../http/problems.js'
import { ProviderEditor } from '../providers/admin/provider-editor.js'
import { LOCAL_PROVIDER } from '../providers/provider-registry.js'
import { Credentials } from './credentials.js'
import { keepLastLocalAdmin } from './last-local-admin.js'
import { readUser, type UserView } from './user-view.js'
import { lockedUser } from './users.js'

/** What a superadmin can do about the ties between an account and its providers. */
@Injectable()
export class Bindings {
  constructor(
    private readonly db: Database,
    private readonly credentials: Credentials,
    providers: ProviderEditor,
  ) {
    providers.deleting.listen((tx, { providerId, actor }) => this.unbindAll(tx, providerId, actor))
  }

  bind(userId: string, providerId: string, actor: Actor): Promise<UserView> {
    return this.db.atomically(async (tx) => {
      await holdProvider(tx, providerId)
      const user = await lockedUser(tx, userId)
      if (!(await tx.provider.count({ where: { id: providerId, coreIdProvider: true, host: user.host ?? '' } }))) {
        throw invalidInput({
          path: 'provider',
          message: 'must be the id of a provider with coreIdProvider, of the site that has the account',
        })
      }
      await keepLastLocalAdmin(tx, user)
      await this.credentials.bind(tx, userId, providerId, by(actor))
      return readUser(tx, userId)
    })
  }

  unbind(userId: string, actor: Actor): Promise<UserView> {
    return this.db.atomically(async (tx) => {
      const { coreIdProvider } = await lockedUser(tx, userId)
      if (coreIdProvider) await this.credentials.unbind(tx, userId, coreIdProvider.id, by(actor))
      return readUser(tx, userId)
    })
  }

  /** For a person whose upstream entry was made anew: their next sign-in links by email. */
  async unlink(tx: Transaction, userId: string, providerId: string, actor: Actor): Promise<void> {
    if (providerId === LOCAL_PROVIDER)
      throw invalidInput({ path: 'providerId', message: 'a local password is not a link' })
    await lockedUser(tx, userId)
    // Or a person whom the provider has shut out could drop its word, and link again.
    if (!actor.isAdmin && (await tx.identityLink.count({ where: { userId, providerId, suspendedBy: { not: null } } })))
      throw new Problem('forbidden', 'The provider has made this link inactive. Only a superadmin can remove it.')
    const { count } = await tx.identityLink.deleteMany({ where: { userId, providerId } })
    if (count === 0) throw notFound('link to the provider', providerId)
    await this.credentials.withdraw(tx, { userId, providerId })
    await audit(tx, 'user.unlinked', `Removed the link to "${providerId}".`, { ...by(actor), userId, providerId })
  }

  /** In a few statements, however many accounts there are. The provider's sessions have ended already. */
  private async unbindAll(tx: Transaction, providerId: string, actor: Actor): Promise<void> {
    await tx.membership.updateMany({ where: { providerId, readOnly: true }, data: { readOnly: false } })
    const { count } = await tx.user.updateMany({
      where: { coreProviderId: providerId },
      data: { coreProviderId: null },
    })
    if (count > 0)
      await audit(tx, 'user.unbound', `Unbound ${count} account(s) from "${providerId}".`, { ...by(actor), providerId })
  }
}
