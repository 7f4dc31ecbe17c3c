import { Body, Controller, Get, Param, Post, Query } from '@nestjs/common'
import { z } from 'zod'
import type { JsonObject } from '../../http/merge-patch.js'
import { Answers } from '../../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../../http/paging.js'
import { Access, Caller, type Actor } from '../../http/route-access.js'
import { patchBody } from '../../http/validation.js'
import { ProviderHistory } from './provider-history.js'
import { versionView, type VersionView } from './provider-versions.js'
import { providerView, type ProviderView } from './provider-view.js'
import { patchQuery } from './providers.controller.js'

const rollback = z.strictObject({
  config: patchBody.optional().describe('The secrets that must be given again, if the version sends them elsewhere.'),
})

@Controller('api/providers/:id/versions')
export class ProviderVersionsController {
  constructor(private readonly history: ProviderHistory) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List who changed what of a provider, newest first', pageOf(versionView))
  list(
    @Param('id') id: string,
    @Query({ schema: pageQuery }) query: PageQuery,
    @Caller() actor: Actor,
  ): Promise<Page<VersionView>> {
    return this.history.list(id, query, actor)
  }

  @Get(':number')
  @Access('organizationAdmin')
  @Answers(200, 'The patch that a rollback would make, for a preview or a test', z.object({ patch: patchBody }))
  async read(
    @Param('id') id: string,
    @Param('number') version: string,
    @Caller() actor: Actor,
  ): Promise<{ patch: JsonObject }> {
    return { patch: await this.history.patchTo(id, version, actor) }
  }

  @Post(':number/rollback')
  @Access('organizationAdmin')
  @Answers(200, 'Go back to a version. It is an edit like any other, and makes a new version', providerView)
  rollBack(
    @Param('id') id: string,
    @Param('number') version: string,
    @Body({ schema: rollback.optional() }) { config }: z.infer<typeof rollback>,
    @Query({ schema: patchQuery }) { issuerChange }: z.infer<typeof patchQuery>,
    @Caller() actor: Actor,
  ): Promise<ProviderView> {
    return this.history.rollBack(id, { version, config, issuerChange }, actor)
  }
}
