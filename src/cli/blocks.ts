import { Blocks, type BlockView } from '../login/throttling/blocks.js'
import { columns, report, type Reporting } from './output.js'
import { withApplication } from './with-database.js'

const rowOf = ({ name, network, guess, failures, until }: BlockView): string[] => [
  name ?? '(any new name)',
  network ?? '(anywhere)',
  `${failures} wrong ${guess === 'factor' ? 'codes' : 'passwords'}`,
  until,
]

export async function listBlocks(options: Reporting): Promise<number> {
  const items = await withApplication((app) => app.get(Blocks).all())
  const table = columns([['Name', 'From', 'Cause', 'Until'], ...items.map(rowOf)])
  report(options, { items }, items.length > 0 ? table : ['Nothing is blocked.'])
  return 0
}

export async function liftBlocks(target: string, options: Reporting): Promise<number> {
  const forgotten = await withApplication((app) => app.get(Blocks).liftFor(target.trim(), {}))
  report(options, { forgotten }, [
    forgotten > 0
      ? `Forgot ${forgotten} failed attempt(s) of ${target}.`
      : `No failed attempts of ${target} are counted. "holdfast blocks list" shows what is blocked.`,
  ])
  return forgotten > 0 ? 0 : 1
}
