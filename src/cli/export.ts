import { stringify } from 'yaml'
import { Configuration } from '../config/configuration.js'
import type { Reporting } from './output.js'
import { withApplication } from './with-database.js'

export async function exportConfig({ json }: Reporting): Promise<number> {
  const document = await withApplication((app) => app.get(Configuration).export())
  console.log(
    json
      ? JSON.stringify(document, null, 2)
      : stringify(document, { aliasDuplicateObjects: false, lineWidth: 0 }).trimEnd(),
  )
  return 0
}
