import { Body, Controller, Delete, Get, Param, Post, Query } from '@nestjs/common'
import { Answers } from '../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../http/paging.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import {
  ApiKeys,
  apiKeyView,
  issuedApiKey,
  newApiKey,
  type ApiKeyView,
  type IssuedApiKey,
  type NewApiKey,
} from './api-keys.js'

@Controller('api/api-keys')
export class ApiKeysController {
  constructor(private readonly keys: ApiKeys) {}

  @Get()
  @Access('user')
  @Answers(200, 'List your API keys, or as a superadmin or an auditor all', pageOf(apiKeyView))
  list(@Query({ schema: pageQuery }) query: PageQuery, @Caller() actor: Actor): Promise<Page<ApiKeyView>> {
    return this.keys.list(query, actor)
  }

  // Most providers can be asked only with a session, so the key of a bound account would outlive its owner's place there.
  @Post()
  @Access('user', { unboundOnly: true })
  @Answers(201, 'Make an API key', issuedApiKey)
  create(@Body({ schema: newApiKey }) body: NewApiKey, @Caller() actor: Actor): Promise<IssuedApiKey> {
    return this.keys.create(body, actor)
  }

  @Get(':id')
  @Access('user')
  @Answers(200, 'Read an API key', apiKeyView)
  read(@Param('id') id: string, @Caller() actor: Actor): Promise<ApiKeyView> {
    return this.keys.read(id, actor)
  }

  @Delete(':id')
  @Access('user')
  @Answers(204, "Withdraw your API key, or as a superadmin anyone's")
  delete(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.keys.delete(id, actor)
  }
}
