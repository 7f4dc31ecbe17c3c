import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { storable } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import type { JsonObject } from '../http/merge-patch.js'
import { timestamp } from '../http/openapi.js'
import { Outbound } from '../http/outbound.js'
import { notFound } from '../http/problems.js'
import type { Actor } from '../http/route-access.js'
import { ProviderEditor } from '../providers/admin/provider-editor.js'
import { requireProvider } from '../providers/admin/provider-rights.js'
import { networkFields } from '../providers/config-fields.js'
import { ProviderRegistry, type StoredProvider } from '../providers/provider-registry.js'
import type { ProviderRecord } from '../providers/provider-settings.js'
import { ProviderTypes } from '../providers/provider-types.js'
import { Transmitter } from './transmitter.js'

export const sourceView = z.object({
  pushUrl: z.string().describe('Where the transmitter posts events. It is also their default audience.'),
  streamId: z.string().nullable().describe('The stream that Holdfast keeps at the transmitter, if it has credentials.'),
  verifiedAt: timestamp.nullable().describe('When a verification event last arrived.'),
  lastEvent: z.object({ type: z.string(), at: timestamp }).nullable(),
  lastError: z.object({ message: z.string(), at: timestamp }).nullable(),
})

export type SourceView = z.infer<typeof sourceView>

/** A provider that has a transmitter. */
export interface Source {
  provider: StoredProvider
  transmitter: Transmitter
  pushUrl: string
  /** Those under which an `iss_sub` subject names one of the provider's people. */
  subjectIssuers: string[]
}

/** The providers' transmitters, and how things stand with each. */
@Injectable()
export class SignalSources {
  /** Each is kept, with its keys and its access token, for as long as its provider's revision lasts. */
  private readonly known = new Map<string, Source>()

  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly types: ProviderTypes,
    editor: ProviderEditor,
  ) {
    editor.saved.listen((tx, record) => this.follow(tx, record))
  }

  of(provider: StoredProvider): Source | undefined {
    const { id } = provider.record
    const known = this.known.get(id)
    if (known?.provider.revision === provider.revision) {
      return known
    }
    const source = this.create(provider)
    if (source) {
      this.known.set(id, source)
    } else {
      this.known.delete(id)
    }
    return source
  }

  async read(providerId: string, actor: Actor): Promise<SourceView> {
    await requireProvider(this.db, providerId, actor)
    const provider = await this.db.provider.findUnique({ where: { id: providerId }, include: { signalSource: true } })
    if (!provider) {
      throw notFound('provider', providerId)
    }
    const { streamId, verifiedAt, lastEventType, lastEventAt, lastError, lastErrorAt } = provider.signalSource ?? {}
    return {
      pushUrl: this.registry.urlOf(provider, 'events'),
      streamId: streamId ?? null,
      verifiedAt: verifiedAt?.toISOString() ?? null,
      lastEvent: lastEventType && lastEventAt ? { type: lastEventType, at: lastEventAt.toISOString() } : null,
      lastError: lastError && lastErrorAt ? { message: lastError, at: lastErrorAt.toISOString() } : null,
    }
  }

  async noteError(providerId: string, message: string): Promise<void> {
    const data = { lastError: storable(message, 1000), lastErrorAt: new Date() }
    await this.db.signalSource.updateMany({ where: { providerId }, data })
  }

  private create(provider: StoredProvider): Source | undefined {
    const settings = this.registry.settingsOf(provider.row)
    const { signals } = settings
    if (!signals) {
      return undefined
    }
    const config: JsonObject | undefined = provider.broken ? undefined : this.types.effectiveConfig(settings)
    const network = z.object(networkFields).parse(config ?? {})
    const outbound = new Outbound({
      ...network,
      caCertificate: signals.caCertificate ?? network.caCertificate,
      publicOnly: !settings.allowPrivateNetwork,
    })
    return {
      provider,
      transmitter: new Transmitter(signals, outbound),
      pushUrl: this.registry.urlOf(provider.row, 'events'),
      subjectIssuers: config ? [signals.issuer, provider.type.issuerOf(config)] : [signals.issuer],
    }
  }

  /** What is known of one transmitter says nothing of another. After any edit the transmitter is tried at once. */
  private async follow(tx: Transaction, { id: providerId, signals }: ProviderRecord): Promise<void> {
    await tx.signalSource.deleteMany({ where: { providerId, issuer: { not: signals?.issuer ?? '' } } })
    if (signals) {
      await tx.signalSource.upsert({
        where: { providerId },
        create: { providerId, issuer: signals.issuer },
        update: { nextAt: new Date(), lastError: null, lastErrorAt: null },
      })
    }
  }
}
