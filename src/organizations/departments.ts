import type { Transaction } from '../database/database.js'

/** The organization's own spelling of a department, or `name` for one that it does not have yet. */
export const departmentId = (known: string[], name: string): string =>
  known.find((id) => id.toLowerCase() === name.toLowerCase()) ?? name

export async function ensureDepartment(tx: Transaction, organizationId: string, id: string | null): Promise<void> {
  if (id !== null) {
    await tx.department.createMany({ data: { organizationId, id, name: id }, skipDuplicates: true })
  }
}
