import { Body, Controller, Get, Param, Post, Query, Res } from '@nestjs/common'
import { ApiResponse } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import type { JsonObject } from '../../http/merge-patch.js'
import { Answers } from '../../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../../http/paging.js'
import { Caller, type Actor } from '../../http/route-access.js'
import { patchBody } from '../../http/validation.js'
import { connectionResult, ConnectionTest, type ConnectionResult } from './connection-test.js'
import { passView, type PassView } from './pass-report.js'
import { passOptions, PassRequests, type PassOptions } from './pass-requests.js'

@Controller('api/apps/:id/provisioning')
export class ProvisioningController {
  constructor(
    private readonly connection: ConnectionTest,
    private readonly passes: PassRequests,
  ) {}

  @Post('test')
  @Answers(
    200,
    "Test an app's SCIM server, with a patch of the app if there is one. It saves nothing",
    connectionResult,
  )
  test(@Param('id') id: string, @Body({ schema: patchBody.optional() }) patch: JsonObject): Promise<ConnectionResult> {
    return this.connection.run(id, patch)
  }

  @Post('sync')
  @ApiResponse({ status: 202, description: 'It is still under way.', standardSchema: passView })
  @Answers(200, "Make a full pass over an app's SCIM server", passView)
  async start(
    @Param('id') id: string,
    @Body({ schema: passOptions.optional() }) body: PassOptions,
    @Caller() actor: Actor,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<PassView> {
    const pass = await this.passes.startAndWait(id, body, actor)
    if (!pass.finishedAt) {
      reply.status(202)
    }
    return pass
  }

  @Get('sync')
  @Answers(200, "List an app's latest passes, newest first", pageOf(passView))
  list(@Param('id') id: string, @Query({ schema: pageQuery }) query: PageQuery): Promise<Page<PassView>> {
    return this.passes.list(id, query)
  }

  @Get('sync/:runId')
  @Answers(200, 'Read a pass, with its progress', passView)
  read(@Param('id') id: string, @Param('runId') runId: string): Promise<PassView> {
    return this.passes.read(id, runId)
  }
}
