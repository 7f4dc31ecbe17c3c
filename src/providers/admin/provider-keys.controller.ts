import { Controller, Delete, Get, Param, Post } from '@nestjs/common'
import { z } from 'zod'
import { audit, actorFacts } from '../../audit/audit.js'
import { Database } from '../../database/database.js'
import { Access, Caller, type Actor } from '../../http/route-access.js'
import { Answers, timestamp } from '../../http/openapi.js'
import { pageOf, type Page } from '../../http/paging.js'
import { notFound } from '../../http/problems.js'
import { ProviderRegistry } from '../provider-registry.js'
import type { OwnKey, Provider } from '../provider.js'
import { requireProvider } from './provider-rights.js'

type Keys = NonNullable<Provider['keys']>

const keyList = pageOf(z.object({ sha256: z.string(), notAfter: timestamp, active: z.boolean() }))

/** The keys with which Holdfast signs for a provider and decrypts what it sends. Each answer lists them all. */
@Controller('api/providers/:id/keys')
export class ProviderKeysController {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
  ) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List our keys for a provider', keyList)
  async list(@Param('id') id: string, @Caller() actor: Actor): Promise<Page<OwnKey>> {
    return { items: await (await this.keysOf(id, actor)).list(), nextCursor: null }
  }

  @Post()
  @Access('organizationAdmin')
  @Answers(201, 'Publish a new key beside the active one', keyList)
  add(@Param('id') id: string, @Caller() actor: Actor): Promise<Page<OwnKey>> {
    return this.change(id, actor, 'Published a new key.', (keys) => keys.add())
  }

  @Post(':sha256/activate')
  @Access('organizationAdmin')
  @Answers(200, 'Sign with this key from now on', keyList)
  activate(@Param('id') id: string, @Param('sha256') sha256: string, @Caller() actor: Actor): Promise<Page<OwnKey>> {
    return this.change(id, actor, `Activated the key ${sha256}.`, (keys) => keys.activate(sha256))
  }

  @Delete(':sha256')
  @Access('organizationAdmin')
  @Answers(204, 'Withdraw a key that is not active')
  async remove(@Param('id') id: string, @Param('sha256') sha256: string, @Caller() actor: Actor): Promise<void> {
    await this.change(id, actor, `Withdrew the key ${sha256}.`, (keys) => keys.remove(sha256))
  }

  private async change(
    id: string,
    actor: Actor,
    message: string,
    work: (keys: Keys) => Promise<void>,
  ): Promise<Page<OwnKey>> {
    await work(await this.keysOf(id, actor))
    await audit(this.db, 'provider.keys-changed', message, { ...actorFacts(actor), providerId: id })
    return this.list(id, actor)
  }

  private async keysOf(id: string, actor: Actor): Promise<Keys> {
    await requireProvider(this.db, id, actor)
    const keys = (await this.registry.find(id))?.provider.keys
    if (!keys) {
      throw notFound('provider with keys named', id)
    }
    return keys
  }
}
