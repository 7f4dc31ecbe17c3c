import { Injectable, OnApplicationBootstrap } from '@nestjs/common'
import { deletionObstacle } from '../access/authority.js'
import { Chores } from '../database/chores.js'
import { Database, Transaction } from '../database/database.js'
import { Prisma } from '../database/generated/client.js'
import { lockUser } from '../database/locks.js'
import { log } from '../environment/log.js'
import { StoredAccount } from './account-sync.js'
import { ProviderControl } from './provider-control.js'
import { readUser } from './user-view.js'
import { Users } from './users.js'

const PAGE = 500

/** What becomes due for an account while nobody looks. */
@Injectable()
export class AccountUpkeep implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
    private readonly users: Users,
    private readonly control: ProviderControl,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.every(60, 'carry out planned deletions', () =>
      this.forEach({ plannedDeletion: { lte: new Date() }, disabled: false }, (tx, account) =>
        this.deleteIfFree(tx, account),
      ),
    )
    // The last local superadmin is spared only for as long as they are the last.
    this.chores.every(60, 'disable superadmins who have left', () => this.disableLeavers({ isAdmin: true }))
  }

  /** Disables the accounts that are open although a provider that they answer to has called the person inactive. */
  disableLeavers(among: Prisma.UserWhereInput): Promise<void> {
    const links = { some: { governs: true, suspendedBy: { not: null }, provider: { enabled: true } } }
    return this.forEach({ ...among, disabled: false, links }, (tx, { id }) => this.control.disableIfShutOut(tx, id))
  }

  /** Runs `work` for each account that matches, under its lock. One that fails holds up no other. */
  async forEach(
    where: Prisma.UserWhereInput,
    work: (tx: Transaction, account: StoredAccount) => Promise<void>,
  ): Promise<void> {
    for (let after: string | undefined = ''; after !== undefined;) {
      const page: { id: string }[] = await this.db.user.findMany({
        where: { ...where, id: { gt: after } },
        select: { id: true },
        orderBy: { id: 'asc' },
        take: PAGE,
      })
      for (const { id } of page) {
        await this.db
          .atomically(async (tx) => {
            await lockUser(tx, id)
            const account = await tx.user.findFirst({
              where: { ...where, id },
              include: { links: true, memberships: true },
            })
            if (account) {
              await work(tx, account)
            }
          })
          .catch((err: unknown) => log.warn({ err, userId: id }, 'The upkeep of an account failed'))
      }
      after = page[PAGE - 1]?.id
    }
  }

  private async deleteIfFree(tx: Transaction, account: StoredAccount): Promise<void> {
    if (!deletionObstacle(account)) {
      await this.users.remove(tx, await readUser(tx, account.id), { details: { planned: true } })
    }
  }
}
