import { randomBytes } from 'node:crypto'
import { Database } from '../database/database.js'
import { describeApi } from '../http/openapi.js'
import { KeyRing } from '../secrets/key-ring.js'
import { parseSettings } from '../settings/settings.js'
import { createApplication, PROVIDER_MODULES } from './application.js'

/** The OpenAPI document, for the build. The application is never started, so nothing connects to a database. */
export async function describeOffline(): Promise<object> {
  const settings = parseSettings({})
  const app = await createApplication(settings, new Database(''), new KeyRing(randomBytes(32)), PROVIDER_MODULES)
  return describeApi(app, settings)
}
