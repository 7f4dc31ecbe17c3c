import { z } from 'zod'
import type { Database } from '../database/database.js'
import { timestamp } from '../http/openapi.js'
import { dateOrTime } from '../http/validation.js'
import { FAILED_SIGN_INS } from './actions.js'

export const countsQuery = z.object({
  from: dateOrTime.describe('Where the first period begins.'),
  hours: z.coerce.number().int().min(1).max(168).default(24).describe('The length of a period.'),
  periods: z.coerce.number().int().min(1).max(100).default(7),
})

export const period = z.object({ from: timestamp, succeeded: z.number(), failed: z.number() })

export type CountsQuery = z.infer<typeof countsQuery>
export type Period = z.infer<typeof period>

/** Every period is there, the empty ones too. */
export async function countSignIns(db: Database, { from, hours, periods }: CountsQuery): Promise<Period[]> {
  const startOf = (index: number): Date => new Date(Date.parse(from) + index * hours * 3_600_000)
  const rows = await db.$queryRaw<{ index: number; succeeded: number; failed: number }[]>`
    SELECT floor(extract(epoch FROM created_at - ${startOf(0)}::timestamptz) / ${hours * 3600}::int)::int AS index,
           count(*) FILTER (WHERE action = 'auth.login.succeeded')::int AS succeeded,
           COALESCE(sum(1 + repeats) FILTER (WHERE action <> 'auth.login.succeeded'), 0)::int AS failed
    FROM auth_log
    WHERE created_at >= ${startOf(0)} AND created_at < ${startOf(periods)}
      AND action = ANY(${['auth.login.succeeded', ...FAILED_SIGN_INS]})
    GROUP BY 1`
  return Array.from({ length: periods }, (_, index) => {
    const { succeeded = 0, failed = 0 } = rows.find((row) => row.index === index) ?? {}
    return { from: startOf(index).toISOString(), succeeded, failed }
  })
}
