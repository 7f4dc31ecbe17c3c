import { stringify } from 'yaml'
import { ConfigAsCode } from '../config-files/config-as-code.js'
import type { Reporting } from './output.js'
import { withApplication } from './with-database.js'

export async function exportConfig({ json }: Reporting): Promise<number> {
  const document = await withApplication((app) => app.get(ConfigAsCode).export())
  console.log(
    json
      ? JSON.stringify(document, null, 2)
      : stringify(document, { aliasDuplicateObjects: false, lineWidth: 0 }).trimEnd(),
  )
  return 0
}
