import { Body, Controller, Param, Post } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import type { JsonObject } from '../http/merge-patch.js'
import { Answers } from '../http/openapi.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { patchBody } from '../http/validation.js'
import { LARGE } from '../providers/admin/providers.controller.js'
import { MappingPreview } from './mapping-preview.js'
import { preview, type Preview } from './preview-view.js'

@Controller('api/providers/:id/preview')
export class PreviewController {
  constructor(private readonly mappingPreview: MappingPreview) {}

  @Post()
  @Access('organizationAdmin')
  @RouteConfig(LARGE)
  @Answers(200, 'Who would gain or lose which role by a patch. It saves nothing, and asks no provider', preview)
  preview(
    @Param('id') providerId: string,
    @Body({ schema: patchBody.optional() }) patch: JsonObject,
    @Caller() actor: Actor,
  ): Promise<Preview> {
    return this.mappingPreview.ofPatch(providerId, patch, actor)
  }
}
