import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { isDeepStrictEqual } from 'node:util'
import { audit, storable } from '../../audit/audit.js'
import { Chores } from '../../database/chores.js'
import { Database, type Transaction } from '../../database/database.js'
import type { App, Prisma } from '../../database/generated/client.js'
import { lockName } from '../../database/locks.js'
import { messageOf } from '../../environment/operator-error.js'
import { keptOutbound } from '../../http/kept-outbound.js'
import type { Outbound } from '../../http/outbound.js'
import { invalidInput } from '../../http/problems.js'
import { Fault } from '../../providers/checklist.js'
import { settingsOf, type AppSettings } from '../admin/app-settings.js'
import { readAppMetadata, type AppMetadata } from './app-metadata.js'
import { MAX_METADATA_BYTES } from './limits.js'
import { checkFit, givenMetadata, peerOf, toSamlApp, type Peer, type SamlApp } from './peer.js'
import type { SamlSettings } from './saml-settings.js'
import { isXmlText } from './xml-template.js'

const REFRESH_MS = 3_600_000

/** After a failure. Anyone can send a bad signature, so it also bounds the fetches that they can cause. */
const RETRY_MS = 30_000

/** Metadata from a URL, which is read before a transaction opens. */
export interface Fetched {
  from: SamlSettings
  metadata: AppMetadata
}

const hasSameSource = (one: SamlSettings | null | undefined, other: SamlSettings): boolean =>
  one?.metadataUrl === other.metadataUrl && one?.metadataXml === other.metadataXml && one?.entityId === other.entityId

const withEntityId = (entityId: string): Prisma.AppWhereInput => ({
  samlPeer: { path: ['metadata', 'entityId'], equals: entityId },
})

const asStored = (peer: Peer): Prisma.InputJsonObject => JSON.parse(JSON.stringify(peer)) as Prisma.InputJsonObject

function asInvalidInput(error: unknown, { metadataUrl, metadataXml }: SamlSettings): unknown {
  const path = metadataUrl ? 'saml.metadataUrl' : metadataXml ? 'saml.metadataXml' : 'saml'
  return error instanceof Fault ? invalidInput({ path, message: error.message }) : error
}

/** Knows each SAML app's side: from its settings, or from its metadata's URL by way of a last good copy. */
@Injectable()
export class SamlPeers implements OnApplicationBootstrap {
  private readonly refreshing = new Map<string, Promise<void>>()

  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.every(5, "read SAML apps' metadata", () => this.refreshDue())
  }

  outboundFor({ allowInsecure }: Pick<AppSettings, 'allowInsecure'>): Outbound {
    return keptOutbound({ allowInsecure, timeoutSeconds: 10 })
  }

  /** Enabled or not. `id` may be anything that a stranger has sent. */
  async byId(id: string): Promise<SamlApp | undefined> {
    const row = isXmlText(id) ? await this.db.app.findUnique({ where: { id } }) : null
    return row ? toSamlApp(row) : undefined
  }

  /** As `byId`. */
  async byEntityId(entityId: string): Promise<SamlApp | undefined> {
    const row = isXmlText(entityId) ? await this.db.app.findFirst({ where: withEntityId(entityId) }) : null
    return row ? toSamlApp(row) : undefined
  }

  /** For an app that is about to be saved. Undefined if it has no URL, or the one that it had `before`. */
  async fetchFor(app: AppSettings, before?: AppSettings): Promise<Fetched | undefined> {
    const { saml } = app
    if (!saml?.metadataUrl || hasSameSource(before?.saml, saml)) {
      return undefined
    }
    try {
      return { from: saml, metadata: await this.download(saml.metadataUrl, saml.entityId, app) }
    } catch (error) {
      throw asInvalidInput(error, saml)
    }
  }

  /** The value of `samlPeer` for an app that is being saved. A URL that was not `fetched` is read within seconds. */
  async columnFor(
    tx: Transaction,
    app: AppSettings,
    { before, fetched }: { before?: App; fetched?: Fetched },
  ): Promise<Prisma.InputJsonObject | undefined> {
    const { saml } = app
    if (!saml) {
      return undefined
    }
    try {
      let peer: Peer = {}
      if (fetched && hasSameSource(fetched.from, saml)) {
        peer = { metadata: fetched.metadata, checkedAt: Date.now() }
      } else if (before && !saml.acsUrl && hasSameSource(settingsOf(before).saml, saml)) {
        // Not read again, or metadata that has expired since would block every other edit.
        peer = peerOf(before)
      } else if (!saml.metadataUrl) {
        peer = { metadata: givenMetadata(saml) }
      }
      if (peer.metadata) {
        await this.check(tx, { ...app, saml, metadata: peer.metadata })
      }
      return asStored(peer)
    } catch (error) {
      throw asInvalidInput(error, saml)
    }
  }

  /** For a signature that none of its known certificates verifies: the app, after its metadata has been read again. */
  async refreshed({ id, saml }: SamlApp): Promise<SamlApp | undefined> {
    const row = saml.metadataUrl ? await this.db.app.findUnique({ where: { id } }) : null
    if (row && Date.now() - (peerOf(row).checkedAt ?? 0) > RETRY_MS) {
      await this.refreshOnce(row)
    }
    return row ? this.byId(id) : undefined
  }

  private async check(tx: Transaction, { id, saml, allowInsecure, metadata }: SamlApp): Promise<void> {
    checkFit(saml, allowInsecure, metadata)
    const other = await tx.app.findFirst({ where: { ...withEntityId(metadata.entityId), id: { not: id } } })
    if (other) {
      throw new Fault(`The app "${other.id}" has the entity ID ${metadata.entityId} already.`, 'Each needs its own.')
    }
  }

  private async download(url: string, entityId: string | undefined, app: AppSettings): Promise<AppMetadata> {
    const fix = "Check that it is the URL of the app's metadata, and that Holdfast's machine can reach it."
    const response = await this.outboundFor(app)
      .fetch(url, { maxBytes: MAX_METADATA_BYTES })
      .catch((error: unknown) => {
        throw new Fault(`The metadata could not be fetched: ${messageOf(error)}.`, fix)
      })
    if (!response.ok) {
      throw new Fault(`${url} answered ${response.status}.`, fix)
    }
    return readAppMetadata(new Uint8Array(await response.arrayBuffer()), entityId)
  }

  private async refreshDue(): Promise<void> {
    const due = await this.db.$queryRaw<{ id: string }[]>`
      SELECT id FROM app WHERE enabled AND saml ->> 'metadataUrl' IS NOT NULL
        AND coalesce((saml_peer ->> 'checkedAt')::bigint, 0) < CASE WHEN saml_peer ->> 'error' IS NULL
          THEN ${Date.now() - REFRESH_MS}::bigint ELSE ${Date.now() - RETRY_MS}::bigint END`
    if (due.length > 0) {
      const rows = await this.db.app.findMany({ where: { id: { in: due.map(({ id }) => id) } } })
      await Promise.all(rows.map((row) => this.refreshOnce(row)))
    }
  }

  private refreshOnce(row: App): Promise<void> {
    const running = this.refreshing.get(row.id) ?? this.refresh(row).finally(() => this.refreshing.delete(row.id))
    this.refreshing.set(row.id, running)
    return running
  }

  private async refresh(row: App): Promise<void> {
    const { id } = row
    const asked = settingsOf(row)
    // The entity ID stays, or whoever runs the app could claim that of another before it is registered.
    const entityId = peerOf(row).metadata?.entityId ?? asked.saml?.entityId
    const downloading = this.download(asked.saml?.metadataUrl ?? '', entityId, asked)
    await downloading.catch(() => undefined)

    await this.db.atomically(async (tx) => {
      await lockName(tx, 'providers')
      const current = await tx.app.findUnique({ where: { id } })
      const app = current && settingsOf(current)
      if (!current || !app?.saml || !hasSameSource(asked.saml, app.saml)) {
        return
      }
      const known = peerOf(current).metadata
      let peer: Peer
      try {
        const metadata = await downloading
        await this.check(tx, { ...app, saml: app.saml, metadata })
        peer = { metadata }
      } catch (error) {
        peer = { metadata: known, error: storable(messageOf(error), 500) }
      }

      const samlPeer = asStored({ ...peer, checkedAt: Date.now() })
      await tx.app.update({ where: { id }, data: { samlPeer } })
      if (!isDeepStrictEqual(samlPeer.metadata, known)) {
        const details = { acsUrls: peer.metadata?.consumers.map(({ url }) => url) }
        await audit(tx, 'app.updated', `Read new metadata of the app "${id}".`, { appId: id, details })
      }
    })
  }
}
