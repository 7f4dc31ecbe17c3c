import { Body, Controller, Delete, Get, Param, Patch, Post, Query } from '@nestjs/common'
import type { JsonObject } from '../http/merge-patch.js'
import { Answers } from '../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../http/paging.js'
import { Caller, type Actor } from '../http/route-access.js'
import { patchBody } from '../http/validation.js'
import {
  Webhooks,
  webhookSettings,
  webhookView,
  webhookWithSecret,
  type WebhookSettings,
  type WebhookView,
  type WebhookWithSecret,
} from './webhooks.js'

@Controller('api/webhooks')
export class WebhooksController {
  constructor(private readonly webhooks: Webhooks) {}

  @Get()
  @Answers(200, 'List webhooks', pageOf(webhookView))
  list(@Query({ schema: pageQuery }) query: PageQuery): Promise<Page<WebhookView>> {
    return this.webhooks.list(query)
  }

  @Post()
  @Answers(201, 'Create a webhook', webhookWithSecret)
  create(
    @Body({ schema: webhookSettings }) settings: WebhookSettings,
    @Caller() actor: Actor,
  ): Promise<WebhookWithSecret> {
    return this.webhooks.create(settings, actor)
  }

  @Get(':id')
  @Answers(200, 'Read a webhook', webhookView)
  read(@Param('id') id: string): Promise<WebhookView> {
    return this.webhooks.read(id)
  }

  @Patch(':id')
  @Answers(200, 'Change a webhook', webhookView)
  update(
    @Param('id') id: string,
    @Body({ schema: patchBody }) patch: JsonObject,
    @Caller() actor: Actor,
  ): Promise<WebhookView> {
    return this.webhooks.update(id, patch, actor)
  }

  @Delete(':id')
  @Answers(204, 'Delete a webhook')
  delete(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.webhooks.delete(id, actor)
  }
}
