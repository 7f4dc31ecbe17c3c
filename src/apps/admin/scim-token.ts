import type { App } from '../../database/generated/client.js'
import { invalidInput } from '../../http/problems.js'
import type { KeyRing } from '../../secrets/key-ring.js'
import { settingsOf, type AppSettings } from './app-settings.js'

// The token for an app's SCIM server comes with its settings, and is then kept apart from them, sealed.

export const scimTokenOf = (ring: KeyRing, { id, sealedProvisioningToken: sealed }: App): string | undefined =>
  sealed === null ? undefined : ring.open<string>(`app/${id}`, sealed)

export function withoutScimToken(app: AppSettings): AppSettings {
  if (!app.provisioning) {
    return app
  }
  const { token: _token, ...provisioning } = app.provisioning
  return { ...app, provisioning }
}

/** Whether the stored token goes with these settings. It is never sent to another server than it was given for. */
export function keepsScimToken({ provisioning }: AppSettings, row: App | undefined): row is App {
  const before = row?.sealedProvisioningToken && settingsOf(row).provisioning
  if (!provisioning || provisioning.token || !before) {
    return false
  }
  if (new URL(before.url).origin !== new URL(provisioning.url).origin) {
    throw invalidInput({ path: 'provisioning.token', message: 'must be given again, since the server has changed' })
  }
  return true
}

export function sealedScimTokenFor(ring: KeyRing, given: AppSettings, row?: App): string | null {
  if (keepsScimToken(given, row)) {
    return row.sealedProvisioningToken
  }
  return given.provisioning?.token ? ring.seal(`app/${given.id}`, given.provisioning.token) : null
}
