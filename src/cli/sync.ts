import { setTimeout as sleep } from 'node:timers/promises'
import { summaryOf, viewOf, type RunView } from '../sync/report.js'
import { SyncRuns, type SyncRequest } from '../sync/sync-runs.js'
import { withApplication } from './with-database.js'

export type SyncOptions = SyncRequest & { json?: boolean }

const progressOf = ({ status, read, applied, toApply }: RunView): string =>
  status === 'applying' ? `Applying: ${applied} of ${toApply}` : `Reading: ${read} entries`

function textOf(providerId: string, run: RunView): string {
  const { id, status, dryRun, examples, message, applied } = run
  const lines = [
    ...examples.map(({ outcome, person, detail }) => `${outcome}: ${person}${detail ? ` (${detail})` : ''}`),
    `${summaryOf(run)}.`,
    message,
    (dryRun || (status !== 'done' && applied === 0)) && 'Nothing was changed.',
    status === 'held' && `To go ahead: holdfast sync ${providerId} --confirm ${id}`,
  ]
  return lines.flatMap((line) => (line ? line.replace(/\p{Cc}/gu, ' ') : [])).join('\n')
}

/** Gives the exit status. A running service may take the work, and this then only follows it. */
export function sync(providerId: string, { json, ...request }: SyncOptions): Promise<number> {
  return withApplication(async (app, db) => {
    const runs = app.get(SyncRuns)
    // It may be one that was left by a service that has since stopped.
    await runs.work(providerId)
    let run = await runs.request(providerId, request, {})
    const working = new Set<Promise<unknown>>()
    for (let shown = '', at = Date.now(); !run.finishedAt;) {
      if (working.size === 0) {
        const work: Promise<unknown> = runs
          .work(providerId)
          .catch((error: unknown) => console.error(error))
          .finally(() => working.delete(work))
        working.add(work)
      }
      await sleep(200)
      run = await db.syncRun.findUniqueOrThrow({ where: { id: run.id } })
      if (run.finishedAt || Date.now() - at < 1000 || progressOf(viewOf(run)) === shown) {
        continue
      }
      shown = progressOf(viewOf(run))
      console.error(shown)
      at = Date.now()
    }
    await Promise.all(working)
    console.log(json ? JSON.stringify(viewOf(run), null, 2) : textOf(providerId, viewOf(run)))
    return run.status === 'done' ? 0 : run.status === 'held' ? 2 : 1
  })
}
