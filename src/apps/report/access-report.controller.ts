import { Controller, Get, Param, Post, Query, Res } from '@nestjs/common'
import type { FastifyReply } from 'fastify'
import { z } from 'zod'
import { Answers } from '../../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../../http/paging.js'
import { Caller, type Actor } from '../../http/route-access.js'
import { AccessReport } from './access-report.js'
import {
  accessReport,
  owedView,
  stuckView,
  type AccessReportView,
  type OwedView,
  type StuckView,
} from './access-views.js'
import { OwedDeliveries } from './owed-deliveries.js'

const exportQuery = z.object({ format: z.enum(['csv', 'json']).default('csv') })
const retried = z.object({ retried: z.number() })

@Controller('api')
export class AccessReportController {
  constructor(
    private readonly report: AccessReport,
    private readonly owed: OwedDeliveries,
  ) {}

  @Get('users/:id/access')
  @Answers(200, 'Every app that a user may enter or could, and whether each has removed them', accessReport)
  read(@Param('id') userId: string): Promise<AccessReportView> {
    return this.report.of(userId)
  }

  @Get('users/:id/access/export')
  @Answers(200, "Export a user's access report as a file")
  async export(
    @Param('id') userId: string,
    @Query({ schema: exportQuery }) { format }: z.infer<typeof exportQuery>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const file = format === 'csv' ? await this.report.asCsv(userId) : await this.report.of(userId)
    void reply
      .type(format === 'csv' ? 'text/csv; charset=utf-8' : 'application/json')
      .header('content-disposition', `attachment; filename="access.${format}"`)
      .send(file)
  }

  @Post('users/:id/access/:appId/retry')
  @Answers(200, 'Send again what has failed for a user at one app', retried)
  retryForUser(
    @Param('id') userId: string,
    @Param('appId') appId: string,
    @Caller() actor: Actor,
  ): Promise<{ retried: number }> {
    return this.owed.retry(appId, userId, actor)
  }

  @Post('users/:id/access/:appId/by-hand')
  @Answers(204, 'Record that you have removed a user from an app by hand')
  markRemovedByHand(@Param('id') userId: string, @Param('appId') appId: string, @Caller() actor: Actor): Promise<void> {
    return this.owed.markRemovedByHand(appId, userId, actor)
  }

  @Get('apps/:id/deliveries')
  @Answers(200, "An app's failed deliveries, oldest first", pageOf(owedView))
  listFailed(@Param('id') appId: string, @Query({ schema: pageQuery }) query: PageQuery): Promise<Page<OwedView>> {
    return this.owed.failedAt(appId, query)
  }

  @Post('apps/:id/deliveries/retry')
  @Answers(200, 'Send again all that has failed at one app', retried)
  retryForApp(@Param('id') appId: string, @Caller() actor: Actor): Promise<{ retried: number }> {
    return this.owed.retry(appId, undefined, actor)
  }

  @Get('stuck-removals')
  @Answers(200, 'The apps that have not confirmed a removal', pageOf(stuckView))
  async listStuck(): Promise<Page<StuckView>> {
    return { items: await this.owed.stuckRemovals(), nextCursor: null }
  }
}
