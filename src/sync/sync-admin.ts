import { Injectable } from '@nestjs/common'
import { setTimeout as sleep } from 'node:timers/promises'
import { z } from 'zod'
import { actorFacts } from '../audit/audit.js'
import { Database } from '../database/database.js'
import { pageArguments, toPage, type Page, type PageQuery } from '../http/paging.js'
import { notFound } from '../http/problems.js'
import type { Actor } from '../http/route-access.js'
import { requireProvider } from '../providers/admin/provider-rights.js'
import { viewOf, type RunView } from './report.js'
import { SyncRuns } from './sync-runs.js'

const POLL_MILLISECONDS = 100

export const syncOptions = z.strictObject({
  dryRun: z.boolean().default(false),
  confirm: z.string().max(100).optional().describe('The id of the held sync whose losses you accept.'),
  waitSeconds: z.number().min(0).max(50).default(20).describe('How long to wait for the result.'),
})

export type SyncOptions = z.infer<typeof syncOptions>

/** A provider's syncs, as an admin starts and follows them. */
@Injectable()
export class SyncAdmin {
  constructor(
    private readonly db: Database,
    private readonly runs: SyncRuns,
  ) {}

  /** The run is still unfinished if it takes longer than `waitSeconds`. */
  async startAndWait(providerId: string, { waitSeconds, ...request }: SyncOptions, actor: Actor): Promise<RunView> {
    await requireProvider(this.db, providerId, actor)
    let run = await this.runs.request(providerId, request, actorFacts(actor))

    const deadline = Date.now() + waitSeconds * 1000
    while (!run.finishedAt && Date.now() < deadline) {
      await sleep(POLL_MILLISECONDS)
      run = await this.db.syncRun.findUniqueOrThrow({ where: { id: run.id } })
    }
    return viewOf(run)
  }

  async list(providerId: string, query: PageQuery, actor: Actor): Promise<Page<RunView>> {
    await requireProvider(this.db, providerId, actor)

    const rows = await this.db.syncRun.findMany(pageArguments(query, ['status'], { providerId }, 'desc'))
    return toPage(rows, query, viewOf)
  }

  async read(providerId: string, id: string, actor: Actor): Promise<RunView> {
    await requireProvider(this.db, providerId, actor)

    const run = await this.db.syncRun.findUnique({ where: { id, providerId } })
    if (!run) {
      throw notFound('sync', id)
    }
    return viewOf(run)
  }
}
