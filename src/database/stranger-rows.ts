import type { Transaction } from './database.js'
import { Prisma } from './generated/client.js'

// Anyone can begin a sign-in, and each one is a row until it ends or expires. The oldest give way to the newest, so a
// flood pushes out the sign-ins that were abandoned long before one that is under way.

/** Of one kind, from one network. */
const ROWS_PER_SOURCE = 200

const BYTES_IN_ALL = 50 * 2 ** 20
const BYTES_OF_A_ROW = 300

type Table = 'auth_ticket' | 'app_artifact'

/** The hash settles ties, or else trims that run at once would each pick other rows, and leave too few. */
export async function trimSource(tx: Transaction, table: Table, source: string): Promise<void> {
  const rows = Prisma.raw(table)
  await tx.$executeRaw`
    DELETE FROM ${rows} WHERE hash IN (
      SELECT hash FROM ${rows} WHERE source = ${source} ORDER BY expires_at DESC, hash OFFSET ${ROWS_PER_SOURCE}::int)`
}

/** For a flood from many networks. The largest rows go first, since a real sign-in is small. */
export async function trimTable(tx: Transaction, table: Table): Promise<void> {
  const rows = Prisma.raw(table)
  await tx.$executeRaw`
    DELETE FROM ${rows} WHERE hash IN (
      SELECT hash FROM (
        SELECT hash, sum(octet_length(sealed) + ${BYTES_OF_A_ROW}::int)
          OVER (ORDER BY octet_length(sealed) / 65536, expires_at DESC, hash) AS bytes
        FROM ${rows} WHERE source IS NOT NULL) kept
      WHERE bytes > ${BYTES_IN_ALL}::int)`
}

export const TRIM_SECONDS = 5
