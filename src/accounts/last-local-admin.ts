import type { Transaction } from '../database/database.js'
import { lockName } from '../database/locks.js'
import { Problem } from '../http/problems.js'

/** The enabled superadmin with a local password, if there is only one. */
export async function lastLocalAdminId(tx: Transaction): Promise<string | undefined> {
  const where = { isAdmin: true, disabled: false, coreProviderId: null, password: { isNot: null } }
  const admins = await tx.user.findMany({ where, select: { id: true }, take: 2 })
  return admins.length === 1 ? admins[0]?.id : undefined
}

/** The answer holds until the transaction ends. */
export async function isLastLocalAdmin(tx: Transaction, user: { id: string; isAdmin: boolean }): Promise<boolean> {
  if (!user.isAdmin) {
    return false
  }
  await lockName(tx, 'local-admins')
  return (await lastLocalAdminId(tx)) === user.id
}

export async function keepLastLocalAdmin(tx: Transaction, user: { id: string; isAdmin: boolean }): Promise<void> {
  if (await isLastLocalAdmin(tx, user)) {
    throw new Problem(
      'lastLocalAdmin',
      'This is the last enabled superadmin with a local password. Add another one first.',
    )
  }
}
