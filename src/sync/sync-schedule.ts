import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { Chores } from '../database/chores.js'
import { Database } from '../database/database.js'
import { Jobs } from '../database/jobs.js'
import { lockName } from '../database/locks.js'
import { Problem } from '../http/problems.js'
import { ProviderEditor } from '../providers/admin/provider-editor.js'
import { ProviderRegistry } from '../providers/provider-registry.js'
import { LEASE_SECONDS, SYNC_JOB, SyncRuns } from './sync-runs.js'

/** A provider's job does whatever is due, and then plans itself for when the next thing is. */
@Injectable()
export class SyncSchedule implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly jobs: Jobs,
    private readonly chores: Chores,
    private readonly registry: ProviderRegistry,
    private readonly runs: SyncRuns,
    editor: ProviderEditor,
  ) {
    jobs.handle(SYNC_JOB, (providerId) => this.attend(providerId))
    editor.saved.listen(async (tx, { id, syncSeconds }) => syncSeconds > 0 && jobs.plan(tx, SYNC_JOB, id))
  }

  onApplicationBootstrap(): void {
    this.chores.every(300, 'plan directory syncs', async () => {
      const where = { enabled: true, syncSeconds: { gt: 0 } }
      for (const { id } of await this.db.provider.findMany({ where, select: { id: true } })) {
        await this.jobs.plan(this.db, SYNC_JOB, id)
      }
    })
    // A job is tried only once, and the queue drops one that is planned just as its predecessor begins.
    this.chores.every(5, 'plan the syncs that nobody is at', async () => {
      const waiting = await this.db.$queryRaw<{ id: string }[]>`
        SELECT provider_id AS id FROM sync_run WHERE finished_at IS NULL AND (lease_until IS NULL OR lease_until < now())`
      for (const { id } of waiting) {
        await this.jobs.plan(this.db, SYNC_JOB, id)
      }
    })
  }

  private async attend(providerId: string): Promise<void> {
    if ((await this.secondsUntilDue(providerId)) === 0) {
      await this.runs.request(providerId, {}, {}).catch((error: unknown) => {
        if (!(error instanceof Problem)) {
          throw error
        }
      })
    }
    if (await this.isUnfinished(providerId)) {
      // In case the instance that has the run dies.
      await this.jobs.plan(this.db, SYNC_JOB, providerId, LEASE_SECONDS)
      await this.runs.work(providerId)
    }
    const next = await this.secondsUntilDue(providerId)
    // Under the lock of a request, so that this plan cannot put off the job of one that has just come.
    await this.db.atomically(async (tx) => {
      await lockName(tx, `sync:${providerId}`)
      if (next !== undefined && !(await tx.syncRun.count({ where: { providerId, finishedAt: null } }))) {
        await this.jobs.plan(tx, SYNC_JOB, providerId, next)
      }
    })
  }

  private async isUnfinished(providerId: string): Promise<boolean> {
    return (await this.db.syncRun.count({ where: { providerId, finishedAt: null } })) > 0
  }

  private async secondsUntilDue(providerId: string): Promise<number | undefined> {
    const stored = await this.registry.findEnabled(providerId)
    if (!stored?.provider.listEveryone || stored.record.syncSeconds === 0) {
      return undefined
    }
    const last = await this.db.syncRun.findFirst({ where: { providerId, dryRun: false }, orderBy: { id: 'desc' } })
    if (last && !last.finishedAt) {
      return stored.record.syncSeconds
    }
    return Math.max(0, stored.record.syncSeconds - (Date.now() - (last?.finishedAt?.getTime() ?? 0)) / 1000)
  }
}
