import { Body, Controller, Delete, Get, Param, Patch, Post, Query } from '@nestjs/common'
import type { JsonObject } from '../../http/merge-patch.js'
import { Answers } from '../../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../../http/paging.js'
import { Caller, type Actor } from '../../http/route-access.js'
import { patchBody } from '../../http/validation.js'
import { randomToken } from '../../secrets/random-token.js'
import { appSettings, appView, type AppSettings, type AppView } from './app-settings.js'
import { Apps, withSecret, type WithSecret } from './apps.js'

@Controller('api/apps')
export class AppsController {
  constructor(private readonly apps: Apps) {}

  @Get()
  @Answers(200, 'List apps', pageOf(appView))
  list(@Query({ schema: pageQuery }) query: PageQuery): Promise<Page<AppView>> {
    return this.apps.list(query)
  }

  @Post()
  @Answers(201, 'Register an app', withSecret)
  create(@Body({ schema: appSettings }) given: AppSettings, @Caller() actor: Actor): Promise<WithSecret> {
    return this.apps.create(given, actor)
  }

  @Get(':id')
  @Answers(200, 'Read an app', appView)
  read(@Param('id') id: string): Promise<AppView> {
    return this.apps.read(id)
  }

  @Patch(':id')
  @Answers(200, 'Change an app. Whoever may no longer enter is signed out of it', appView)
  update(
    @Param('id') id: string,
    @Body({ schema: patchBody }) patch: JsonObject,
    @Caller() actor: Actor,
  ): Promise<AppView> {
    return this.apps.update(id, patch, actor)
  }

  @Post(':id/secret')
  @Answers(200, "Replace an app's secret. The old one stops working", withSecret)
  renewSecret(@Param('id') id: string, @Caller() actor: Actor): Promise<WithSecret> {
    return this.apps.setSecret(id, randomToken(), actor)
  }

  @Delete(':id')
  @Answers(204, 'Delete an app, and sign everyone out of it')
  delete(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.apps.delete(id, actor)
  }
}
