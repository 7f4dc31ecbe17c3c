import { Injectable, type OnModuleInit } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { audit, actorFacts, changesOf } from '../../audit/audit.js'
import { Database, type Atomic, type Transaction } from '../../database/database.js'
import { Prisma, type Provider as ProviderRow } from '../../database/generated/client.js'
import { Hook } from '../../database/hook.js'
import { lockName, lockProvider } from '../../database/locks.js'
import type { JsonObject } from '../../http/merge-patch.js'
import { notFound, Problem } from '../../http/problems.js'
import type { Actor } from '../../http/route-access.js'
import { LOCAL_PROVIDER, ProviderRegistry } from '../provider-registry.js'
import {
  providerSettings,
  recordOf,
  type PlacedSettings,
  type ProviderRecord,
  type ProviderSettings,
} from '../provider-settings.js'
import { ProviderTypes } from '../provider-types.js'
import { withoutSignalSecrets } from '../signal-settings.js'
import { ProviderDrafts } from './provider-drafts.js'
import { requireProvider } from './provider-rights.js'
import { ProviderVersions } from './provider-versions.js'

export type IssuerChange = 'keepLinks' | 'dropLinks'

@Injectable()
export class ProviderEditor implements OnModuleInit {
  /** A provider's sessions must end. With `forgetTokens`, their upstream tokens belong to an issuer it has left. */
  readonly withdrawn = new Hook<{ providerId: string; forgetTokens: boolean }>()
  /** A provider is about to be deleted, so its accounts must be unbound. */
  readonly deleting = new Hook<{ providerId: string; actor: Actor }>()
  /** All of a provider's links must go, and with them what they gave. */
  readonly unlinking = new Hook<{ providerId: string }>()

  /** A provider was made or changed. */
  readonly saved = new Hook<ProviderRecord>()

  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly types: ProviderTypes,
    private readonly drafts: ProviderDrafts,
    private readonly versions: ProviderVersions,
  ) {}

  async onModuleInit(): Promise<void> {
    const local = providerSettings.parse({ id: LOCAL_PROVIDER, name: 'Password', type: 'local', config: {} })
    await this.db.provider.createMany({ data: this.columnsOf({ ...local, host: '' }), skipDuplicates: true })
  }

  async create(draft: ProviderSettings, actor: Actor, within: Atomic = this.db): Promise<void> {
    if (this.types.get(draft.type).definition.builtIn) {
      throw new Problem(
        'builtInProvider',
        `There is one provider of this type, "${LOCAL_PROVIDER}", and it exists already.`,
      )
    }
    await this.edit(within, async (tx) => {
      const settings = await this.drafts.checked(tx, draft, actor)
      const { id, type } = settings
      if (await tx.provider.count({ where: { id } })) {
        throw new Problem('alreadyExists', `There is a provider "${id}" already.`)
      }
      await this.clearOtherDefaults(tx, settings)
      await tx.provider.create({ data: this.columnsOf(settings) })
      await this.versions.add(tx, undefined, settings, [], actor)
      await this.saved.run(tx, settings)
      await audit(tx, 'provider.created', `Created the ${type} provider "${id}".`, {
        ...actorFacts(actor),
        providerId: id,
        details: { ...settings, signals: withoutSignalSecrets(settings.signals), config: Object.keys(settings.config) },
      })
    })
  }

  /** `patch` may be made from the provider as it is under the lock. */
  async update(
    id: string,
    patch: JsonObject | ((tx: Transaction, row: ProviderRow) => Promise<JsonObject>),
    confirmed: IssuerChange | undefined,
    actor: Actor,
    within: Atomic = this.db,
  ): Promise<void> {
    await this.edit(within, async (tx) => {
      const row = await this.locked(tx, id, actor)
      const given = typeof patch === 'function' ? await patch(tx, row) : patch
      const { before, settings, changed, issuerChange } = await this.drafts.patched(tx, row, given, actor)
      if (changed.length === 0) {
        return
      }
      if (issuerChange) {
        await this.moveIssuer(tx, id, issuerChange, confirmed)
      }
      if (issuerChange || !settings.enabled) {
        await this.withdrawn.run(tx, { providerId: id, forgetTokens: !!issuerChange })
      }

      await this.clearOtherDefaults(tx, settings)
      await tx.provider.update({
        where: { id },
        data: { ...this.columnsOf(settings), lastError: null, lastErrorAt: null, pausedUntil: null },
      })
      await this.versions.add(tx, before, settings, changed, actor)
      await this.saved.run(tx, settings)
      // The config is sealed, so of that only the names of the fields are told.
      const changes = changesOf(
        { ...before, signals: withoutSignalSecrets(before.signals) },
        { ...settings, signals: withoutSignalSecrets(settings.signals), config: undefined, host: undefined },
      )
      const details = { changed, changes, ...(issuerChange && { issuerChange: { ...issuerChange, confirmed } }) }
      await audit(tx, 'provider.updated', `Edited the provider "${id}" (changed: ${changed.join(', ')}).`, {
        ...actorFacts(actor),
        providerId: id,
        details,
      })
    })
  }

  async delete(providerId: string, unbind: boolean, actor: Actor): Promise<void> {
    await this.edit(this.db, async (tx) => {
      const row = await this.locked(tx, providerId, actor)
      if (this.types.find(row.type)?.definition.builtIn) {
        throw new Problem('builtInProvider', 'The local provider cannot be deleted.')
      }
      await this.refuseIfNeededByOthers(tx, providerId)
      const owned = await tx.user.count({ where: { coreProviderId: providerId } })
      if (owned > 0 && unbind && !actor.isAdmin) {
        throw new Problem('forbidden', 'Only a superadmin can unbind accounts.')
      }
      if (owned > 0 && !unbind) {
        throw new Problem(
          'providerInUse',
          `${owned} account(s) are bound to "${providerId}". Add ?unbind=true to unbind them, or disable the provider instead.`,
        )
      }

      await this.withdrawn.run(tx, { providerId, forgetTokens: true })
      await this.deleting.run(tx, { providerId, actor })
      await this.unlinking.run(tx, { providerId })
      await tx.providerState.deleteMany({ where: { providerId } })
      await tx.provider.delete({ where: { id: providerId } })
      const message = `Deleted the provider "${providerId}", and unbound ${owned} ${owned === 1 ? 'account' : 'accounts'}.`
      await audit(tx, 'provider.deleted', message, { ...actorFacts(actor), providerId })
    })
    this.registry.forget(providerId)
  }

  /** One edit at a time, since providers refer to each other and only one is the default. */
  private edit(within: Atomic, work: (tx: Transaction) => Promise<void>): Promise<void> {
    return within.atomically(async (tx) => {
      await lockName(tx, 'providers')
      await work(tx)
    })
  }

  private async locked(tx: Transaction, id: string, actor: Actor): Promise<ProviderRow> {
    await requireProvider(tx, id, actor)
    await lockProvider(tx, id)
    const row = await tx.provider.findUnique({ where: { id } })
    if (!row) {
      throw notFound('provider', id)
    }
    return row
  }

  private async moveIssuer(
    tx: Transaction,
    providerId: string,
    { from, to }: { from: string; to: string },
    confirmed?: IssuerChange,
  ): Promise<void> {
    const accounts = await tx.identityLink.count({ where: { providerId } })
    if (accounts > 0 && !confirmed) {
      throw new Problem(
        'issuerChangeUnconfirmed',
        `${accounts} account(s) are linked by ids from ${from}, which may name other people at ${to}. Add ` +
          '?issuerChange=keepLinks if it is the same provider under a new name, or ?issuerChange=dropLinks to link by email again.',
      )
    }
    if (confirmed !== 'dropLinks') {
      return
    }
    await this.unlinking.run(tx, { providerId })
    await tx.scimGroup.deleteMany({ where: { providerId } })
  }

  private async refuseIfNeededByOthers(tx: Transaction, id: string): Promise<void> {
    for (const row of await tx.provider.findMany()) {
      const config = this.drafts.usableConfig({ ...recordOf(row), config: this.registry.readableConfig(row) ?? {} })
      const named = Object.entries((config && this.types.get(row.type).definition.directories?.(config)) ?? {})
      const field = named.find(([, other]) => other === id)?.[0]
      if (field) {
        throw new Problem('providerInUse', `The provider "${row.id}" names "${id}" in ${field}. Change that first.`)
      }
    }
  }

  private async clearOtherDefaults(tx: Transaction, { id, isDefault, site }: ProviderSettings): Promise<void> {
    if (!isDefault) {
      return
    }
    await tx.provider.updateMany({
      where: { isDefault, siteId: site, id: { not: id } },
      data: { isDefault: false, revision: randomUUID() },
    })
  }

  private columnsOf({
    config,
    signals,
    organization,
    site,
    ...columns
  }: PlacedSettings): Prisma.ProviderCreateManyInput {
    return {
      ...columns,
      siteId: site,
      organizationId: organization,
      sealedConfig: this.registry.sealConfig(columns.id, config),
      signals: withoutSignalSecrets(signals) ?? Prisma.DbNull,
      sealedSignals: this.registry.sealSignalSecrets(columns.id, signals),
      revision: randomUUID(),
    }
  }
}
