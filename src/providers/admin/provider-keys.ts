import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { audit, actorFacts } from '../../audit/audit.js'
import { Database } from '../../database/database.js'
import { timestamp } from '../../http/openapi.js'
import type { Page } from '../../http/paging.js'
import { notFound } from '../../http/problems.js'
import type { Actor } from '../../http/route-access.js'
import { ProviderRegistry } from '../provider-registry.js'
import type { OwnKey, Provider } from '../provider.js'
import { requireProvider } from './provider-rights.js'

export const ownKeyView = z.object({ sha256: z.string(), notAfter: timestamp, active: z.boolean() })

type KeyStore = NonNullable<Provider['keys']>

/** The keys with which Holdfast signs for a provider and decrypts what it sends. */
@Injectable()
export class ProviderKeys {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
  ) {}

  async list(providerId: string, actor: Actor): Promise<Page<OwnKey>> {
    const keys = await this.keyStoreOf(providerId, actor)
    return { items: await keys.list(), nextCursor: null }
  }

  add(providerId: string, actor: Actor): Promise<Page<OwnKey>> {
    return this.changeAndList(providerId, actor, 'Published a new key for this provider.', (keys) => keys.add())
  }

  activate(providerId: string, sha256: string, actor: Actor): Promise<Page<OwnKey>> {
    return this.changeAndList(providerId, actor, `Activated the key ${sha256}.`, (keys) => keys.activate(sha256))
  }

  async remove(providerId: string, sha256: string, actor: Actor): Promise<void> {
    await this.changeAndList(providerId, actor, `Withdrew the key ${sha256}.`, (keys) => keys.remove(sha256))
  }

  private async changeAndList(
    providerId: string,
    actor: Actor,
    auditMessage: string,
    change: (keys: KeyStore) => Promise<void>,
  ): Promise<Page<OwnKey>> {
    const keys = await this.keyStoreOf(providerId, actor)
    await change(keys)
    await audit(this.db, 'provider.keys-changed', auditMessage, { ...actorFacts(actor), providerId })

    return this.list(providerId, actor)
  }

  private async keyStoreOf(providerId: string, actor: Actor): Promise<KeyStore> {
    await requireProvider(this.db, providerId, actor)

    const stored = await this.registry.find(providerId)
    const keys = stored?.provider.keys
    if (!keys) {
      throw notFound('provider with keys named', providerId)
    }
    return keys
  }
}
