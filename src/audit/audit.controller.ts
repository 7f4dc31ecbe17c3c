import { Controller, Get, Param, Query, Res } from '@nestjs/common'
import type { FastifyReply } from 'fastify'
import { z } from 'zod'
import { Database } from '../database/database.js'
import type { AuditEntry } from '../database/generated/client.js'
import { Answers, timestamp } from '../http/openapi.js'
import { pageOf, pageQuery, toPage, type Page } from '../http/paging.js'
import { notFound } from '../http/problems.js'
import { ACTIONS } from './actions.js'
import { auditFilter, exportEntries, findEntries } from './entries.js'
import { countSignIns, countsQuery, period, type Period } from './sign-in-counts.js'

const optionalText = z.string().nullable()

const entry = z.object({
  id: z.string(),
  level: z.enum(['info', 'warning', 'error']),
  action: z.enum(Object.keys(ACTIONS)),
  actorId: optionalText,
  userId: optionalText,
  providerId: optionalText,
  sessionId: optionalText,
  apiKeyId: optionalText,
  siteId: optionalText,
  email: optionalText,
  ip: optionalText,
  message: z.string(),
  details: z.unknown(),
  createdAt: timestamp,
  subject: optionalText.describe('What the provider calls the person, such as their user name and DN.'),
  repeats: z.number().describe('How many more such events were counted here, and not stored.'),
})

const auditQuery = pageQuery.extend(auditFilter.shape)
const exportQuery = auditFilter.extend({ q: pageQuery.shape.q, format: z.enum(['jsonl', 'csv']).default('jsonl') })

@Controller('api/audit')
export class AuditController {
  constructor(private readonly db: Database) {}

  @Get()
  @Answers(200, 'List audit entries, newest first', pageOf(entry))
  async list(@Query({ schema: auditQuery }) query: z.infer<typeof auditQuery>): Promise<Page<AuditEntry>> {
    return toPage(await findEntries(this.db, query), query, (row) => row)
  }

  @Get('export')
  @Answers(200, 'Export every entry that the filter finds, newest first')
  export(
    @Query({ schema: exportQuery }) { format, ...filter }: z.infer<typeof exportQuery>,
    @Res() reply: FastifyReply,
  ): void {
    void reply
      .type(format === 'csv' ? 'text/csv; charset=utf-8' : 'application/x-ndjson')
      .header('content-disposition', `attachment; filename="audit.${format}"`)
      .send(exportEntries(this.db, filter, format, Object.keys(entry.shape)))
  }

  @Get('sign-ins')
  @Answers(200, 'Count sign-ins and failures, period by period', pageOf(period))
  async count(@Query({ schema: countsQuery }) query: z.infer<typeof countsQuery>): Promise<Page<Period>> {
    return { items: await countSignIns(this.db, query), nextCursor: null }
  }

  @Get(':id')
  @Answers(200, 'Read an audit entry', entry)
  async read(@Param('id') id: string): Promise<AuditEntry> {
    const row = await this.db.auditEntry.findUnique({ where: { id } })
    if (!row) {
      throw notFound('audit entry', id)
    }
    return row
  }
}
