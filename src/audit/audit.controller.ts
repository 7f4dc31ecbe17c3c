import { Controller, Get, Param, Query, Res } from '@nestjs/common'
import type { FastifyReply } from 'fastify'
import { Answers } from '../http/openapi.js'
import { pageOf, type Page } from '../http/paging.js'
import {
  auditQuery,
  AuditReader,
  entryView,
  exportQuery,
  type AuditEntryView,
  type AuditQuery,
  type ExportQuery,
} from './audit-reader.js'
import { countsQuery, period, type CountsQuery, type Period } from './sign-in-counts.js'

@Controller('api/audit')
export class AuditController {
  constructor(private readonly reader: AuditReader) {}

  @Get()
  @Answers(200, 'List audit entries, newest first', pageOf(entryView))
  list(@Query({ schema: auditQuery }) query: AuditQuery): Promise<Page<AuditEntryView>> {
    return this.reader.list(query)
  }

  @Get('export')
  @Answers(200, 'Export every entry that the filter finds, newest first')
  export(@Query({ schema: exportQuery }) query: ExportQuery, @Res() reply: FastifyReply): void {
    void reply
      .type(query.format === 'csv' ? 'text/csv; charset=utf-8' : 'application/x-ndjson')
      .header('content-disposition', `attachment; filename="audit.${query.format}"`)
      .send(this.reader.export(query))
  }

  @Get('sign-ins')
  @Answers(200, 'Count sign-ins and failures, period by period', pageOf(period))
  count(@Query({ schema: countsQuery }) query: CountsQuery): Promise<Page<Period>> {
    return this.reader.countSignIns(query)
  }

  @Get(':id')
  @Answers(200, 'Read an audit entry', entryView)
  read(@Param('id') id: string): Promise<AuditEntryView> {
    return this.reader.read(id)
  }
}
