import type { Database, Transaction } from '../database/database.js'
import { hashToken } from '../secrets/random-token.js'

// Of several calls with one key, only the first is answered.
const RECORD = {
  name: 'record first use',
  given: { key: 'text', until: 'timestamptz' },
  text: `, added AS (
           INSERT INTO auth_replay (key, expires_at) SELECT key, max(until) FROM given GROUP BY key ORDER BY key
           ON CONFLICT DO NOTHING RETURNING key)
         SELECT min(n) AS n FROM given JOIN added USING (key) GROUP BY key`,
}

const keyOf = (providerId: string, id: string): string => hashToken(`${providerId}/${id}`)

/** Records a provider's message by its id. False if it was seen before. */
export async function firstUse(tx: Transaction, providerId: string, id: string, validUntil: Date): Promise<boolean> {
  const data = { key: keyOf(providerId, id), expiresAt: validUntil }
  return (await tx.replayRecord.createMany({ data, skipDuplicates: true })).count === 1
}

/** As `firstUse` outside a transaction, at a fraction of the cost. */
export async function batchedFirstUse(
  db: Database,
  providerId: string,
  id: string,
  validUntil: Date,
): Promise<boolean> {
  return !!(await db.batches.run(RECORD, keyOf(providerId, id), validUntil))
}
