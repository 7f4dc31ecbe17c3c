import { Injectable } from '@nestjs/common'
import { Database, type Transaction } from '../../database/database.js'
import type { App } from '../../database/generated/client.js'
import { Outbound } from '../../http/outbound.js'
import type { NetworkOptions } from '../../http/sockets.js'
import { KeyRing } from '../../secrets/key-ring.js'
import { Sites } from '../../sites/sites.js'
import { settingsOf, type AppSettings } from '../admin/app-settings.js'
import { scimTokenOf } from '../admin/scim-token.js'
import type { PlacedApp } from '../delivery/access-loss.js'
import { ScimClient } from './scim-client.js'
import type { ProvisionedApp } from './scim-user.js'

const TIMEOUT_SECONDS = 20
const MAX_AGENTS = 100

/** An app that has a SCIM server, and the way to it. */
export interface Target {
  app: ProvisionedApp & PlacedApp
  client: ScimClient
}

export const isProvisioned = <T extends AppSettings>(app: T): app is T & ProvisionedApp => app.provisioning !== null

export const networkOptionsOf = ({ allowInsecure, provisioning }: ProvisionedApp): NetworkOptions => ({
  allowInsecure,
  caCertificate: provisioning.caCertificate,
  timeoutSeconds: TIMEOUT_SECONDS,
})

@Injectable()
export class ScimServers {
  /** Kept, so that connections are. */
  private readonly outbounds = new Map<string, Outbound>()

  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly sites: Sites,
  ) {}

  /** As the app is now. */
  async of(appId: string, tx: Transaction = this.db): Promise<Target | undefined> {
    const row = await tx.app.findUnique({ where: { id: appId } })
    const app = row && settingsOf(row)
    if (!app || !isProvisioned(app)) {
      return undefined
    }
    const host = (await this.sites.byId(app.site, tx))?.realm.host ?? ''
    return { app: { ...app, host }, client: this.clientFor(app, this.tokenOf(row)) }
  }

  tokenOf(row: App): string | undefined {
    return scimTokenOf(this.ring, row)
  }

  clientFor(app: ProvisionedApp, token: string | undefined): ScimClient {
    const options = networkOptionsOf(app)
    const key = JSON.stringify(options)
    if (this.outbounds.size > MAX_AGENTS) {
      this.outbounds.clear()
    }
    const outbound = this.outbounds.get(key) ?? new Outbound(options)
    this.outbounds.set(key, outbound)
    return new ScimClient(app.provisioning.url, token, outbound)
  }
}
