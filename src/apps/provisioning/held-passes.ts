import type { Transaction } from '../../database/database.js'

/** The pass that waits for an admin, unless a later one has gone through. */
export async function heldPassOf(tx: Transaction, appId: string): Promise<{ id: string } | undefined> {
  const latest = await tx.provisioningRun.findFirst({
    where: { appId, dryRun: false, status: { in: ['held', 'applying', 'done'] } },
    select: { id: true, status: true },
    orderBy: { id: 'desc' },
  })
  return latest?.status === 'held' ? latest : undefined
}

/** Whether a pass is held, or may yet be. */
export async function hasUndecidedPass(tx: Transaction, appId: string): Promise<boolean> {
  const counting = await tx.provisioningRun.count({
    where: { appId, dryRun: false, status: { in: ['queued', 'reading'] } },
  })
  return counting > 0 || !!(await heldPassOf(tx, appId))
}
