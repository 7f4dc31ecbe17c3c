import type { INestApplication } from '@nestjs/common'
import { AccessUpgrade } from '../accounts/access-upgrade.js'
import { FirstAdmin } from '../accounts/first-admin.js'
import { ConfigAsCode } from '../config-files/config-as-code.js'
import type { Settings } from '../environment/settings.js'

/** What one process of an instance does before any of them listens. Gives lines for the operator. */
export async function prepareFirst(app: INestApplication, { configFile }: Settings): Promise<string> {
  await app.get(AccessUpgrade).upgrade()
  const configuration = app.get(ConfigAsCode)
  const notes = [await app.get(FirstAdmin).ensure()]
  if (configFile) {
    const { readConfig } = await import('../config-files/config-file.js')
    const { length } = await configuration.apply(readConfig(configFile), { manages: true })
    notes.push(`Applied ${configFile}: ${length} record(s) changed.`)
  } else {
    await configuration.manageNothing()
  }
  return notes.filter(Boolean).join('\n')
}
