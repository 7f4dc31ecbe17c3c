import { ConfigAsCode, type ApplyOptions } from '../config-files/config-as-code.js'
import { readConfig } from '../config-files/config-file.js'
import { textOfDifference } from '../config-files/difference.js'
import { report, type Reporting } from './output.js'
import { withApplication } from './with-database.js'

export async function apply(options: Reporting & ApplyOptions & { file: string }): Promise<number> {
  const file = readConfig(options.file)
  const { dryRun = false, issuerChange } = options
  const differences = await withApplication((app) => app.get(ConfigAsCode).apply(file, { dryRun, issuerChange }))
  report(options, { dryRun, differences }, [
    ...differences.map(textOfDifference),
    differences.length === 0
      ? 'Nothing to change.'
      : `${dryRun ? 'Would change' : 'Changed'} ${differences.length} record(s).`,
  ])
  return 0
}
