import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { changesOf } from '../../audit/audit.js'
import type { Transaction } from '../../database/database.js'
import type { Provider as ProviderRow, ProviderVersion } from '../../database/generated/client.js'
import { patchBetween, type JsonObject } from '../../http/merge-patch.js'
import { timestamp } from '../../http/openapi.js'
import { notFound } from '../../http/problems.js'
import type { Actor } from '../../http/route-access.js'
import { KeyRing } from '../../secrets/key-ring.js'
import { ProviderRegistry } from '../provider-registry.js'
import { recordOf, type ProviderSettings } from '../provider-settings.js'
import { ProviderTypes } from '../provider-types.js'
import { SIGNAL_SECRET_PATHS, withoutSignalSecrets } from '../signal-settings.js'

const KEPT = 100

export const versionView = z.object({
  number: z.number(),
  author: z.string().nullable(),
  createdAt: timestamp,
  changes: z.array(
    z.object({
      field: z.string(),
      secret: z.boolean().describe('Its values are not kept.'),
      from: z.unknown(),
      to: z.unknown(),
    }),
  ),
})

export type VersionView = z.infer<typeof versionView>

const rowOf = (providerId: string, number: number): string => `auth_provider_version/${providerId}/${number}`

const flat = ({ config, signals, ...record }: ProviderSettings): JsonObject => ({
  ...record,
  ...Object.fromEntries(Object.entries(signals ?? {}).map(([name, value]) => [`signals.${name}`, value])),
  ...Object.fromEntries(Object.entries(config).map(([name, value]) => [`config.${name}`, value])),
})

/** A secret that was replaced may have leaked, so no version keeps one, and no rollback brings one back. */
@Injectable()
export class ProviderVersions {
  constructor(
    private readonly ring: KeyRing,
    private readonly types: ProviderTypes,
    private readonly registry: ProviderRegistry,
  ) {}

  /** The caller holds the provider's lock. */
  async add(
    tx: Transaction,
    before: ProviderSettings | undefined,
    after: ProviderSettings,
    changed: string[],
    { userId }: Actor,
  ): Promise<void> {
    const providerId = after.id
    let number =
      (await tx.providerVersion.aggregate({ where: { providerId }, _max: { number: true } }))._max.number ?? 0
    const keep = (settings: ProviderSettings, changed: string[], author?: string): Promise<unknown> => {
      const sealed = this.ring.seal(rowOf(providerId, ++number), this.withoutSecrets(settings))
      return tx.providerVersion.createMany({ data: { providerId, number, sealed, changed, author } })
    }
    if (before && number === 0) {
      await keep(before, [])
    }
    const author = await tx.user.findUnique({ where: { id: userId }, select: { email: true } })
    await keep(after, changed, author?.email ?? 'a config file')
    await tx.providerVersion.deleteMany({ where: { providerId, number: { lte: number - KEPT } } })
  }

  /** Newest first. */
  async list(
    tx: Transaction,
    { id: providerId, type }: ProviderRow,
    limit: number,
    below?: number,
  ): Promise<VersionView[]> {
    const rows = await tx.providerVersion.findMany({
      where: { providerId, number: { lt: below } },
      orderBy: { number: 'desc' },
      take: limit + 1,
    })
    const states = rows.map((row) => flat(this.open(row)))
    const secrets = this.types.find(type)?.secretFields.map((name) => `config.${name}`) ?? []
    return rows.slice(0, limit).map(({ number, author, createdAt, changed }, index) => {
      const removed = Object.fromEntries(changed.map((field) => [field, null]))
      const differences = changesOf(states[index + 1] ?? {}, { ...removed, ...states[index] })
      const changes = changed.map((field) => ({
        field,
        secret: secrets.includes(field) || SIGNAL_SECRET_PATHS.includes(field),
        from: null,
        to: null,
        ...differences[field],
      }))
      return { number, author, createdAt: createdAt.toISOString(), changes }
    })
  }

  /** The patch that leads back to a version. Whether the provider is enabled stays as it is. */
  async patchTo(tx: Transaction, row: ProviderRow, number: number): Promise<JsonObject> {
    const version = await tx.providerVersion.findUnique({
      where: { providerId_number: { providerId: row.id, number } },
    })
    if (!version) {
      throw notFound('version', String(number))
    }
    const now = this.withoutSecrets({ ...recordOf(row), config: this.registry.readableConfig(row) ?? {} })
    return patchBetween(now, { ...now, ...this.open(version), enabled: now.enabled })
  }

  private open({ providerId, number, sealed }: ProviderVersion): ProviderSettings {
    return this.ring.open(rowOf(providerId, number), sealed)
  }

  private withoutSecrets({ host: _host, ...settings }: ProviderSettings & { host?: string }): ProviderSettings {
    const { secretFields } = this.types.get(settings.type)
    return {
      ...settings,
      signals: withoutSignalSecrets(settings.signals),
      config: Object.fromEntries(Object.entries(settings.config).filter(([name]) => !secretFields.includes(name))),
    }
  }
}
