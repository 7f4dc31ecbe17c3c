import { Controller, Get } from '@nestjs/common'
import { Answers } from '../../http/openapi.js'
import { pageOf, type Page } from '../../http/paging.js'
import { Access } from '../../http/route-access.js'
import { ProviderTypes } from '../provider-types.js'
import { toTypeView, typeView, type TypeView } from './type-view.js'

@Controller('api/provider-types')
export class ProviderTypesController {
  constructor(private readonly types: ProviderTypes) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List the provider types, with their schemas and presets', pageOf(typeView))
  list(): Page<TypeView> {
    return { items: this.types.all().map(toTypeView), nextCursor: null }
  }
}
