import { statSync } from 'node:fs'
import { backUp } from '../backup/backup.js'
import { OperatorError } from '../environment/operator-error.js'
import { keyIdIn } from '../secrets/key-ring.js'
import { sizeOf, progress, report, type Reporting } from './output.js'
import { withExisting } from './with-database.js'

export async function backup(file: string, options: Reporting & { force?: boolean }): Promise<number> {
  const there = statSync(file, { throwIfNoEntry: false })
  if (there && !there.isFile()) {
    throw new OperatorError(`${file} is not a plain file. Name the file to write.`)
  }
  if (there?.size && !options.force) {
    throw new OperatorError(`${file} exists. Choose another name, or add --force.`)
  }

  const tell = progress()
  const { keyChecks, ...summary } = await withExisting((url) =>
    backUp(url, file, (table, bytes) => tell(`Read ${sizeOf(bytes)}, now ${table}`)),
  )
  const bytes = statSync(file).size
  const keyIds = keyChecks.map(({ sealed }) => keyIdIn(sealed))
  report(options, { file, bytes, keyIds, ...summary }, [
    `Wrote ${file}: ${summary.rows.user_account} account(s), ${sizeOf(bytes)}.`,
    `It opens only with the master key ${keyIds.join(' and ')}, which is not in it. Keep a copy of that elsewhere.`,
  ])
  return 0
}
