import { Readable } from 'node:stream'
import { z } from 'zod'
import type { Database } from '../database/database.js'
import type { AuditEntry } from '../database/generated/client.js'
import { pageArguments, type PageQuery } from '../http/paging.js'
import { dateOrTime } from '../http/validation.js'
import { REFUSALS } from './actions.js'
import { toCsv } from './csv.js'

const EXPORT_PAGE = 1000

const text = z.string().max(320).optional()

export const auditFilter = z.object({
  action: text.describe('An action, or its beginning and `*`.'),
  userId: text.describe('Done by or to this user.'),
  providerId: text,
  sessionId: text,
  siteId: text,
  appId: text,
  ip: text,
  level: z.enum(['info', 'warning', 'error']).optional(),
  refused: z.stringbool().optional().describe('Only the entries that keep someone out, or put them out.'),
  from: dateOrTime.optional(),
  to: dateOrTime.optional().describe('The first moment that is left out.'),
})

type Filter = z.infer<typeof auditFilter> & Pick<PageQuery, 'q'>

/** One page, and one row more. */
export function findEntries(db: Database, query: Filter & PageQuery): Promise<AuditEntry[]> {
  const { action, userId, providerId, sessionId, siteId, appId, ip, level, refused, from, to, q } = query
  // A reference that someone was shown is the id of its entry.
  const reference = z.uuid().safeParse(q?.toLowerCase()).data
  const where = {
    ...Object.fromEntries(
      Object.entries({ providerId, sessionId, siteId, appId, ip, level }).filter(([, value]) => value),
    ),
    action: action?.endsWith('*')
      ? { startsWith: action.slice(0, -1).replace(/[\\%_]/g, '\\$&') }
      : action || undefined,
    createdAt: { gte: from && new Date(from), lt: to && new Date(to) },
    AND: [
      userId ? { OR: [{ userId }, { actorId: userId }] } : {},
      refused ? { action: { in: REFUSALS } } : {},
      reference ? { OR: [{ id: reference }, { message: { contains: reference } }] } : {},
    ],
  }
  return db.auditEntry.findMany(
    pageArguments(
      { ...query, q: reference ? undefined : q },
      ['message', 'email', 'subject', 'ip', 'action'],
      where,
      'desc',
    ),
  )
}

export function exportEntries(db: Database, filter: Filter, format: 'jsonl' | 'csv', columns: string[]): Readable {
  async function* chunks(): AsyncIterable<string> {
    if (format === 'csv') {
      yield toCsv([], columns, { header: true })
    }
    let cursor: string | undefined
    do {
      const rows = await findEntries(db, { ...filter, cursor, limit: EXPORT_PAGE })
      yield format === 'csv' ? toCsv(rows, columns) : rows.map((row) => `${JSON.stringify(row)}\n`).join('')
      cursor = rows[EXPORT_PAGE]?.id
    } while (cursor)
  }
  return Readable.from(chunks(), { objectMode: false })
}
