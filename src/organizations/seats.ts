import type { Transaction } from '../database/database.js'
import { lockOrganization } from '../database/locks.js'

/** Whoever is disabled keeps their membership, and holds no seat. */
export async function countMembers(tx: Transaction, organizationId: string): Promise<number> {
  const [row] = await tx.$queryRaw<{ count: number }[]>`
    SELECT count(DISTINCT user_id)::int AS count FROM membership JOIN user_account ON user_account.id = user_id
    WHERE organization_id = ${organizationId} AND NOT disabled`
  return row?.count ?? 0
}

/** Whether there is no room for one more member. The answer holds until the transaction ends. */
export async function isFull(
  tx: Transaction,
  { id, memberLimit }: { id: string; memberLimit: number | null },
): Promise<boolean> {
  if (memberLimit === null) {
    return false
  }
  await lockOrganization(tx, id)
  return (await countMembers(tx, id)) >= memberLimit
}

/** Why a disabled account cannot be enabled: one of its seats has gone to someone else. */
export async function lostSeatOf(tx: Transaction, userId: string): Promise<string | undefined> {
  const limited = await tx.organization.findMany({
    where: { memberLimit: { not: null }, memberships: { some: { userId } } },
    orderBy: { id: 'asc' },
  })
  for (const organization of limited) {
    if (await isFull(tx, organization)) {
      return `"${organization.id}" has reached its memberLimit, and has no seat for this account. Raise the limit, or remove a member.`
    }
  }
  return undefined
}
