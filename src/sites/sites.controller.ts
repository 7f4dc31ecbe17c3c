import { Body, Controller, Delete, Get, Param, Patch, Post, Query } from '@nestjs/common'
import type { JsonObject } from '../http/merge-patch.js'
import { Answers } from '../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../http/paging.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { patchBody } from '../http/validation.js'
import { SiteAdmin, siteView, type SiteView } from './site-admin.js'
import { SiteEditor, siteSettings, type SiteSettings } from './site-editor.js'

@Controller('api/sites')
export class SitesController {
  constructor(
    private readonly sites: SiteAdmin,
    private readonly editor: SiteEditor,
  ) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List sites', pageOf(siteView))
  list(@Query({ schema: pageQuery }) query: PageQuery, @Caller() actor: Actor): Promise<Page<SiteView>> {
    return this.sites.list(query, actor)
  }

  @Post()
  @Answers(201, 'Create a site', siteView)
  create(@Body({ schema: siteSettings }) body: SiteSettings, @Caller() actor: Actor): Promise<SiteView> {
    return this.sites.create(body, actor)
  }

  @Get(':id')
  @Access('organizationAdmin')
  @Answers(200, 'Read a site', siteView)
  read(@Param('id') id: string, @Caller() actor: Actor): Promise<SiteView> {
    return this.sites.read(id, actor)
  }

  @Patch(':id')
  @Answers(200, 'Change a site', siteView)
  update(
    @Param('id') id: string,
    @Body({ schema: patchBody }) patch: JsonObject,
    @Caller() actor: Actor,
  ): Promise<SiteView> {
    return this.sites.update(id, patch, actor)
  }

  @Delete(':id')
  @Answers(204, 'Delete a site that has no providers, accounts or siblings')
  delete(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.editor.delete(id, actor)
  }
}
