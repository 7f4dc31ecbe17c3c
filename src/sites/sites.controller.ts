import { Body, Controller, Delete, Get, Inject, Param, Patch, Post, Query } from '@nestjs/common'
import { z } from 'zod'
import { Database } from '../database/database.js'
import type { Site as SiteRow } from '../database/generated/client.js'
import { Access, Caller, requireOrganization, type Actor } from '../http/route-access.js'
import type { JsonObject } from '../http/merge-patch.js'
import { Answers, timestamp } from '../http/openapi.js'
import { pageArguments, pageOf, pageQuery, toPage, type Page, type PageQuery } from '../http/paging.js'
import { patchBody } from '../http/validation.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import { readSite, settingsOf, SiteEditor, siteSettings, type SiteSettings } from './site-editor.js'
import { urlOfHost } from './sites.js'

const siteView = siteSettings.extend({ url: z.string(), createdAt: timestamp })

type SiteView = z.infer<typeof siteView>

@Controller('api/sites')
export class SitesController {
  constructor(
    private readonly db: Database,
    private readonly editor: SiteEditor,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List sites', pageOf(siteView))
  async list(@Query({ schema: pageQuery }) query: PageQuery, @Caller() actor: Actor): Promise<Page<SiteView>> {
    const where = actor.overAll ? {} : { organizationId: { in: actor.adminOf } }
    return toPage(await this.db.site.findMany(pageArguments(query, ['id', 'host', 'name'], where)), query, (row) =>
      this.view(row),
    )
  }

  @Post()
  @Answers(201, 'Create a site', siteView)
  async create(@Body({ schema: siteSettings }) body: SiteSettings, @Caller() actor: Actor): Promise<SiteView> {
    return this.view(await this.editor.create(body, actor))
  }

  @Get(':id')
  @Access('organizationAdmin')
  @Answers(200, 'Read a site', siteView)
  async read(@Param('id') id: string, @Caller() actor: Actor): Promise<SiteView> {
    const row = await readSite(this.db, id)
    requireOrganization(actor, row.organizationId)
    return this.view(row)
  }

  @Patch(':id')
  @Answers(200, 'Change a site', siteView)
  async update(
    @Param('id') id: string,
    @Body({ schema: patchBody }) patch: JsonObject,
    @Caller() actor: Actor,
  ): Promise<SiteView> {
    return this.view(await this.editor.update(id, patch, actor))
  }

  @Delete(':id')
  @Answers(204, 'Delete a site that has no providers, accounts or siblings')
  delete(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.editor.delete(id, actor)
  }

  private view(row: SiteRow): SiteView {
    return {
      ...settingsOf(row),
      url: urlOfHost(this.settings.publicUrl, row.host),
      createdAt: row.createdAt.toISOString(),
    }
  }
}
