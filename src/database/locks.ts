import type { Transaction } from './database.js'
import { Prisma } from './generated/client.js'

// Every lock lasts until its transaction ends. Take them in the order of this file, and no two transactions wait
// for each other.

/** Keeps a provider as it is, while letting others use it too. Gives its revision, if it exists. */
export async function holdProvider(tx: Transaction, id: string): Promise<string | undefined> {
  const rows = await tx.$queryRaw<{ revision: string }[]>`
    SELECT revision FROM auth_provider WHERE id = ${id} FOR KEY SHARE`
  return rows[0]?.revision
}

export async function lockProvider(tx: Transaction, id: string): Promise<void> {
  await tx.$executeRaw`SELECT FROM auth_provider WHERE id = ${id} FOR UPDATE`
}

export async function lockUser(tx: Transaction, id: string): Promise<void> {
  await tx.$executeRaw`SELECT FROM user_account WHERE id = ${id} FOR NO KEY UPDATE`
}

/** Gives the id of the account that has this identity. */
export async function lockLinkedUser(
  tx: Transaction,
  providerId: string,
  externalId: string,
): Promise<string | undefined> {
  const rows = await tx.$queryRaw<{ id: string }[]>`
    SELECT id FROM user_account WHERE id =
      (SELECT user_id FROM user_provider_mapping WHERE provider_id = ${providerId} AND external_id = ${externalId})
    FOR NO KEY UPDATE`
  return rows[0]?.id
}

/** `lockName`, as a part of a statement. That statement does not see what is committed while it waits. */
export const nameLock = (name: string): Prisma.Sql => Prisma.sql`pg_advisory_xact_lock(hashtextextended(${name}, 0))`

/** A lock on something that has no row. */
export async function lockName(tx: Transaction, name: string): Promise<void> {
  await tx.$executeRaw`SELECT ${nameLock(name)}`
}

export async function lockOrganization(tx: Transaction, id: string): Promise<void> {
  await tx.$executeRaw`SELECT FROM organization WHERE id = ${id} FOR NO KEY UPDATE`
}
