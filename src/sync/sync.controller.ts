import { Body, Controller, Get, Param, Post, Query, Res } from '@nestjs/common'
import { ApiResponse } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import { Answers } from '../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../http/paging.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { runView, type RunView } from './report.js'
import { SyncAdmin, syncOptions, type SyncOptions } from './sync-admin.js'

@Controller('api/providers/:id/sync')
export class SyncController {
  constructor(private readonly syncs: SyncAdmin) {}

  @Post()
  @Access('organizationAdmin')
  @ApiResponse({ status: 202, description: 'It is still under way.', standardSchema: runView })
  @Answers(200, 'Sync the whole directory', runView)
  async start(
    @Param('id') id: string,
    @Body({ schema: syncOptions.optional() }) body: SyncOptions,
    @Caller() actor: Actor,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<RunView> {
    const run = await this.syncs.startAndWait(id, body, actor)
    if (!run.finishedAt) {
      reply.status(202)
    }
    return run
  }

  @Get()
  @Access('organizationAdmin')
  @Answers(200, "List a provider's latest syncs, newest first", pageOf(runView))
  list(
    @Param('id') providerId: string,
    @Query({ schema: pageQuery }) query: PageQuery,
    @Caller() actor: Actor,
  ): Promise<Page<RunView>> {
    return this.syncs.list(providerId, query, actor)
  }

  @Get(':runId')
  @Access('organizationAdmin')
  @Answers(200, 'Read a sync, with its progress', runView)
  read(@Param('id') providerId: string, @Param('runId') id: string, @Caller() actor: Actor): Promise<RunView> {
    return this.syncs.read(providerId, id, actor)
  }
}
