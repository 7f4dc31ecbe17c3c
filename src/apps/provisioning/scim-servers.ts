import { Injectable } from '@nestjs/common'
import { Database } from '../../database/database.js'
import type { App } from '../../database/generated/client.js'
import { keptOutbound } from '../../http/kept-outbound.js'
import type { NetworkOptions } from '../../http/sockets.js'
import { KeyRing } from '../../secrets/key-ring.js'
import { Sites } from '../../sites/sites.js'
import { settingsOf, type AppSettings } from '../admin/app-settings.js'
import { scimTokenOf } from '../admin/scim-token.js'
import type { PlacedApp } from '../delivery/access-loss.js'
import { ScimClient } from './scim-client.js'
import type { ProvisionedApp } from './scim-user.js'

const TIMEOUT_SECONDS = 20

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
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly sites: Sites,
  ) {}

  /** As the app is now. */
  async of(appId: string): Promise<Target | undefined> {
    const row = await this.db.app.findUnique({ where: { id: appId } })
    const app = row && settingsOf(row)
    if (!app || !isProvisioned(app)) {
      return undefined
    }
    const host = (await this.sites.byId(app.site))?.realm.host ?? ''
    return { app: { ...app, host }, client: this.clientFor(app, this.tokenOf(row)) }
  }

  tokenOf(row: App): string | undefined {
    return scimTokenOf(this.ring, row)
  }

  clientFor(app: ProvisionedApp, token: string | undefined): ScimClient {
    return new ScimClient(app.provisioning.url, token, keptOutbound(networkOptionsOf(app)))
  }
}
