import type { INestApplication } from '@nestjs/common'
import { FirstAdmin } from '../accounts/first-admin.js'
import { StoredAccess } from '../accounts/stored-access.js'
import { Configuration } from '../config/configuration.js'
import type { Settings } from '../settings/settings.js'

/** What one process of an instance does before any of them listens. Gives lines for the operator. */
export async function prepareFirst(app: INestApplication, { configFile }: Settings): Promise<string> {
  await app.get(StoredAccess).upgrade()
  const [configuration, notes] = [app.get(Configuration), [await app.get(FirstAdmin).ensure()]]
  if (configFile) {
    const { readConfig } = await import('../config/config-file.js')
    const { length } = await configuration.apply(readConfig(configFile), { manages: true })
    notes.push(`Applied ${configFile}: ${length} record(s) changed.`)
  } else await configuration.manageNothing()
  return notes.filter(Boolean).join('\n')
}
