import { columnOf } from './columns.js'
import type { Transaction } from './database.js'
import type { Prisma } from './generated/client.js'

interface Rows {
  user_account: Prisma.UserCreateManyInput & { id: string }
  user_provider_mapping: Prisma.IdentityLinkCreateManyInput
  membership: Prisma.MembershipCreateManyInput & { id: string }
}

/**
 * As `createMany`, for which Prisma compiles a statement with a parameter for each value. That takes several times as
 * long as the database does to write them. A field that only some rows have is null in the others.
 */
export async function insertAll<Table extends keyof Rows>(
  tx: Transaction,
  table: Table,
  rows: Rows[Table][],
): Promise<void> {
  if (rows.length === 0) {
    return
  }
  const fields = [...new Set(rows.flatMap((row) => Object.keys(row)))]
  const columns = fields.map((field) => ({ field, column: columnOf(field) }))
  const records = rows.map((row) => {
    const record: Record<string, unknown> = {}
    for (const { field, column } of columns) {
      record[column] = row[field as keyof typeof row]
    }
    return record
  })

  const list = columns.map(({ column }) => `"${column}"`).join()
  await tx.$executeRawUnsafe(
    `INSERT INTO ${table} (${list}) SELECT ${list} FROM jsonb_populate_recordset(NULL::${table}, $1::jsonb)`,
    JSON.stringify(records),
  )
}
