import { Controller, Delete, Get, Param, Post } from '@nestjs/common'
import { Answers } from '../../http/openapi.js'
import { pageOf, type Page } from '../../http/paging.js'
import { Access, Caller, type Actor } from '../../http/route-access.js'
import type { OwnKey } from '../provider.js'
import { ownKeyView, ProviderKeys } from './provider-keys.js'

const keyList = pageOf(ownKeyView)

/** Each answer lists all of the provider's keys. */
@Controller('api/providers/:id/keys')
export class ProviderKeysController {
  constructor(private readonly keys: ProviderKeys) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List our keys for a provider', keyList)
  list(@Param('id') id: string, @Caller() actor: Actor): Promise<Page<OwnKey>> {
    return this.keys.list(id, actor)
  }

  @Post()
  @Access('organizationAdmin')
  @Answers(201, 'Publish a new key beside the active one', keyList)
  add(@Param('id') id: string, @Caller() actor: Actor): Promise<Page<OwnKey>> {
    return this.keys.add(id, actor)
  }

  @Post(':sha256/activate')
  @Access('organizationAdmin')
  @Answers(200, 'Sign with this key from now on', keyList)
  activate(@Param('id') id: string, @Param('sha256') sha256: string, @Caller() actor: Actor): Promise<Page<OwnKey>> {
    return this.keys.activate(id, sha256, actor)
  }

  @Delete(':sha256')
  @Access('organizationAdmin')
  @Answers(204, 'Withdraw a key that is not active')
  remove(@Param('id') id: string, @Param('sha256') sha256: string, @Caller() actor: Actor): Promise<void> {
    return this.keys.remove(id, sha256, actor)
  }
}
