import { Inject, Injectable, type OnApplicationShutdown } from '@nestjs/common'
import { Cache } from '../database/cache.js'
import { Database } from '../database/database.js'
import type { Provider as ProviderRow } from '../database/generated/client.js'
import { messageOf } from '../environment/operator-error.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import type { JsonObject } from '../http/merge-patch.js'
import type { Site } from '../http/route-access.js'
import { KeyRing } from '../secrets/key-ring.js'
import { SecretStores } from '../secrets/secret-stores.js'
import { urlOfHost } from '../sites/sites.js'
import { proxyProvider } from './provider-proxy.js'
import {
  mappedAttributesOf,
  mappedGroupsOf,
  recordOf,
  type PlacedSettings,
  type ProviderRecord,
  type ProviderSettings,
} from './provider-settings.js'
import { providerState } from './provider-state.js'
import { ProviderTypes } from './provider-types.js'
import type { Provider, ProviderContext, ProviderType } from './provider.js'
import { followingSecrets, referencesIn } from './referenced-secrets.js'
import { batchedFirstUse } from './replays.js'
import { signalSecretsOf, withoutSignalSecrets, type SignalSecrets, type SignalSettings } from './signal-settings.js'

export const LOCAL_PROVIDER = 'local'

type ProviderRoute = 'login' | 'callback' | 'metadata' | 'logout' | 'events'

export const providerUrl = (siteUrl: string, id: string, route: ProviderRoute): string =>
  `${siteUrl}/api/auth/providers/${id}/${route}`

export interface RunningProvider {
  record: ProviderRecord
  /** The host that its accounts carry. */
  host: string
  revision: string
  type: ProviderType
  provider: Provider
  /** Why it could not be made from its stored config. It then has no capabilities. */
  broken?: string
}

export type StoredProvider = RunningProvider & { row: ProviderRow }

const configRow = (id: string): string => `auth_provider/${id}`
const signalsRow = (id: string): string => `auth_provider/signals/${id}`

/**
 * Turns stored providers into running ones. A change holds at once on every instance. A running provider, with its
 * connections and keys, is kept for as long as its revision lasts.
 */
@Injectable()
export class ProviderRegistry implements OnApplicationShutdown {
  private readonly running = new Map<string, RunningProvider>()
  private readonly rows: Cache<ProviderRow[]>
  private readonly appAttributes: Cache<string[]>

  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly types: ProviderTypes,
    private readonly stores: SecretStores,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {
    this.rows = new Cache(db.changes, { tables: ['auth_provider'], max: 2000, holds: (rows) => rows.length > 0 })
    this.appAttributes = new Cache(db.changes, { tables: ['app'], max: 1 })
  }

  /** Enabled or not. */
  async find(id: string): Promise<StoredProvider | undefined> {
    const [row] = await this.rows.read(`id ${id}`, () => this.db.provider.findMany({ where: { id } }))
    if (!row) {
      this.forget(id)
    }
    return row ? this.run(row) : undefined
  }

  async findEnabled(id: string): Promise<StoredProvider | undefined> {
    const found = await this.find(id)
    return found?.record.enabled ? found : undefined
  }

  /** Enabled, and offered on this site. */
  async findOn({ realm }: Site, id: string): Promise<StoredProvider | undefined> {
    const found = await this.findEnabled(id)
    return id === LOCAL_PROVIDER || found?.record.site === realm.id ? found : undefined
  }

  /** Those of one site, or all. The default first, then the oldest. */
  async enabled(site?: Site): Promise<StoredProvider[]> {
    const rows = await this.rows.read(site ? `realm ${site.realm.id ?? ''}` : 'all', () =>
      this.db.provider.findMany({
        where: { enabled: true, OR: site && [{ id: LOCAL_PROVIDER }, { siteId: site.realm.id }] },
        orderBy: [{ isDefault: 'desc' }, { createdAt: 'asc' }],
      }),
    )
    return rows.map((row) => this.run(row))
  }

  run(row: ProviderRow): StoredProvider {
    let running = this.running.get(row.id)
    if (running?.revision !== row.revision) {
      this.forget(row.id)
      running = this.fromRow(row)
      this.running.set(row.id, running)
    }
    return { ...running, row }
  }

  /** A provider apart from the shared one, for a test. The caller closes it. */
  create(settings: PlacedSettings, revision = ''): RunningProvider {
    const { config, host, signals, ...rest } = settings
    const record = { ...rest, signals: withoutSignalSecrets(signals) }
    const { id } = record
    const { definition: type, secretFields } = this.types.get(record.type)
    const context: ProviderContext = {
      id,
      callbackUrl: this.urlOf(settings, 'callback'),
      metadataUrl: this.urlOf(settings, 'metadata'),
      logoutUrl: this.urlOf(settings, 'logout'),
      signedOutUrl: `${urlOfHost(this.settings.publicUrl, host)}/login`,
      underTest: revision === '',
      mappedAttributes: mappedAttributesOf(record),
      mappedGroups: mappedGroupsOf(record),
      appAttributes: () => this.appAttributes.read('all', () => this.readAppAttributes()),
      state: providerState(this.db, this.ring, id),
      firstUse: (messageId, validUntil) => batchedFirstUse(this.db, id, messageId, validUntil),
      other: async (otherId) => {
        const other = await this.findEnabled(otherId)
        if (!other || other.broken) {
          throw new Error(`The provider "${otherId}" is missing, disabled or broken.`)
        }
        return other.provider
      },
    }
    const make = (secrets: JsonObject): Provider => {
      const effective = this.types.effectiveConfig({ ...record, config: { ...config, ...secrets } })
      return type.create({ ...effective, publicOnly: !record.allowPrivateNetwork }, context)
    }
    const references = referencesIn(config, secretFields)
    if (Object.keys(references).length > 0) {
      return { record, host, revision, type, provider: followingSecrets(id, references, this.stores, make) }
    }

    const plain = make({})
    // A draft's id may be anything, and would stay in the metrics.
    return {
      record,
      host,
      revision,
      type,
      provider: context.underTest ? plain : proxyProvider(id, plain, () => Promise.resolve(plain)),
    }
  }

  urlOf({ id, host }: { id: string; host: string }, route: ProviderRoute): string {
    return providerUrl(urlOfHost(this.settings.publicUrl, host), id, route)
  }

  sealConfig(id: string, config: JsonObject): string {
    return this.ring.seal(configRow(id), config)
  }

  /** Undefined when the stored value is damaged. The admin then gives the config again. */
  readableConfig(row: ProviderRow): JsonObject | undefined {
    try {
      return this.openConfig(row)
    } catch {
      return undefined
    }
  }

  /** All that an admin has given, secrets too, as far as it can be read. */
  settingsOf(row: ProviderRow): ProviderSettings {
    const record = recordOf(row)
    const signals = record.signals && { ...record.signals, ...this.readableSignalSecrets(row) }
    return { ...record, signals, config: this.readableConfig(row) ?? {} }
  }

  sealSignalSecrets(id: string, signals: SignalSettings | null): string | null {
    const secrets = signalSecretsOf(signals)
    return Object.keys(secrets).length > 0 ? this.ring.seal(signalsRow(id), secrets) : null
  }

  /** None when the stored value is damaged. The admin then gives them again. */
  readableSignalSecrets({ id, sealedSignals }: ProviderRow): SignalSecrets {
    try {
      return sealedSignals ? this.ring.open<SignalSecrets>(signalsRow(id), sealedSignals) : {}
    } catch {
      return {}
    }
  }

  forget(id: string): void {
    this.running.get(id)?.provider.close?.()
    this.running.delete(id)
  }

  onApplicationShutdown(): void {
    for (const id of this.running.keys()) {
      this.forget(id)
    }
  }

  private async readAppAttributes(): Promise<string[]> {
    const apps = await this.db.app.findMany({ select: { attributes: true } })
    return [...new Set(apps.flatMap(({ attributes }) => attributes))]
  }

  private openConfig(row: ProviderRow): JsonObject {
    return this.ring.open<JsonObject>(configRow(row.id), row.sealedConfig)
  }

  private fromRow(row: ProviderRow): RunningProvider {
    const record = recordOf(row)
    try {
      return this.create({ ...record, host: row.host, config: this.openConfig(row) }, row.revision)
    } catch (error) {
      const broken = `The stored config cannot be used: ${messageOf(error)}`
      const type = this.types.find(row.type)?.definition ?? ({ type: row.type } as ProviderType)
      return {
        record,
        host: row.host,
        revision: row.revision,
        type,
        broken,
        provider: { test: () => Promise.reject(new Error(broken)) },
      }
    }
  }
}
