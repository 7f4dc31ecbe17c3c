import { Body, Controller, Get, Param, Post, Query, Res } from '@nestjs/common'
import { ApiResponse } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import { setTimeout as sleep } from 'node:timers/promises'
import { z } from 'zod'
import { actorFacts } from '../audit/audit.js'
import { Database } from '../database/database.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { Answers } from '../http/openapi.js'
import { pageArguments, pageOf, pageQuery, toPage, type Page, type PageQuery } from '../http/paging.js'
import { notFound } from '../http/problems.js'
import { requireProvider } from '../providers/admin/provider-rights.js'
import { runView, viewOf, type RunView } from './report.js'
import { SyncRuns } from './sync-runs.js'

const syncBody = z.strictObject({
  dryRun: z.boolean().default(false),
  confirm: z.string().max(100).optional().describe('The id of the held sync whose losses you accept.'),
  waitSeconds: z.number().min(0).max(50).default(20).describe('How long to wait for the result.'),
})

@Controller('api/providers/:id/sync')
export class SyncController {
  constructor(
    private readonly db: Database,
    private readonly runs: SyncRuns,
  ) {}

  @Post()
  @Access('organizationAdmin')
  @ApiResponse({ status: 202, description: 'It is still under way.', standardSchema: runView })
  @Answers(200, 'Sync the whole directory', runView)
  async start(
    @Param('id') id: string,
    @Body({ schema: syncBody.optional() }) body: z.infer<typeof syncBody>,
    @Caller() actor: Actor,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<RunView> {
    await requireProvider(this.db, id, actor)
    let run = await this.runs.request(id, body, actorFacts(actor))
    for (const until = Date.now() + body.waitSeconds * 1000; !run.finishedAt && Date.now() < until;) {
      await sleep(100)
      run = await this.db.syncRun.findUniqueOrThrow({ where: { id: run.id } })
    }
    if (!run.finishedAt) {
      reply.status(202)
    }
    return viewOf(run)
  }

  @Get()
  @Access('organizationAdmin')
  @Answers(200, "List a provider's latest syncs, newest first", pageOf(runView))
  async list(
    @Param('id') providerId: string,
    @Query({ schema: pageQuery }) query: PageQuery,
    @Caller() actor: Actor,
  ): Promise<Page<RunView>> {
    await requireProvider(this.db, providerId, actor)
    return toPage(
      await this.db.syncRun.findMany(pageArguments(query, ['status'], { providerId }, 'desc')),
      query,
      viewOf,
    )
  }

  @Get(':runId')
  @Access('organizationAdmin')
  @Answers(200, 'Read a sync, with its progress', runView)
  async read(@Param('id') providerId: string, @Param('runId') id: string, @Caller() actor: Actor): Promise<RunView> {
    await requireProvider(this.db, providerId, actor)
    const run = await this.db.syncRun.findUnique({ where: { id, providerId } })
    if (!run) {
      throw notFound('sync', id)
    }
    return viewOf(run)
  }
}
