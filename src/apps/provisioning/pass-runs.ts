import { Injectable, type BeforeApplicationShutdown, type OnApplicationBootstrap } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { audit, storable } from '../../audit/audit.js'
import { Chores } from '../../database/chores.js'
import { Database } from '../../database/database.js'
import type { ProvisioningRun } from '../../database/generated/client.js'
import { keepRenewing } from '../../database/renewal.js'
import { log } from '../../environment/log.js'
import { messageOf } from '../../environment/operator-error.js'
import { pauseAskedBy } from '../../http/retry-after.js'
import { Lanes } from '../../outbox/lanes.js'
import { People } from '../entry/people.js'
import { emptyPassReport, summaryOfPass, type PassReport } from './pass-report.js'
import { Pass } from './pass.js'
import { ScimQueue } from './scim-queue.js'
import { ScimServers } from './scim-servers.js'

const LEASE_SECONDS = 6
const KEPT_RUNS = 50
const MAX_PAUSES = 20

const ACTIONS = { done: 'provisioning.finished', held: 'provisioning.held', failed: 'provisioning.failed' } as const

/** The run has gone to another process, or this one is stopping. Whoever has it next begins it anew. */
class Abandoned extends Error {}

/** Does the passes that have been asked for. A lease says which process works on each. One that reads the app waits for those before it. */
@Injectable()
export class PassRuns implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private isStopping = false

  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
    private readonly lanes: Lanes,
    private readonly servers: ScimServers,
    private readonly people: People,
    private readonly queue: ScimQueue,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.every(0.5, 'begin passes over SCIM servers', async () => {
      const leaseId = randomUUID()
      const taken = await this.db.$executeRaw`
        UPDATE provisioning_run run
        SET status = 'reading', lease_id = ${leaseId}, lease_until = now() + make_interval(secs => ${LEASE_SECONDS})
        WHERE finished_at IS NULL AND (lease_until IS NULL OR lease_until < now())
          AND NOT (reads_app AND EXISTS (
            SELECT FROM provisioning_run WHERE app_id = run.app_id AND id < run.id AND finished_at IS NULL))`
      for (const run of taken ? await this.db.provisioningRun.findMany({ where: { leaseId } }) : []) {
        this.work(run).catch((err: unknown) =>
          log.warn({ err, app: run.appId }, 'A pass has stopped, and will begin anew'),
        )
      }
    })
  }

  beforeApplicationShutdown(): void {
    this.isStopping = true
  }

  private async work(run: ProvisioningRun): Promise<void> {
    const { db, people, queue } = this
    let pass: Pass | undefined
    const heartbeat = (): Promise<number> => db.$executeRaw`
      UPDATE provisioning_run SET report = ${JSON.stringify(pass?.report ?? run.report)}::jsonb,
        lease_until = now() + make_interval(secs => ${LEASE_SECONDS})
      WHERE id = ${run.id} AND lease_id = ${run.leaseId}`
    const stopRenewing = keepRenewing(heartbeat, 1000, 'A pass did not renew its lease')
    try {
      const target = await this.servers.of(run.appId)
      if (!target || (target.app.provisioning.paused && !run.dryRun)) {
        throw new Error('Provisioning has been paused or turned off.')
      }
      pass = new Pass(run, target, { db, people, queue, stillOurs: () => this.stillOurs(run) })
      await pass.compare((request) => this.patiently(run, request))

      const confirmed = run.confirms ? await db.provisioningRun.findUnique({ where: { id: run.confirms } }) : undefined
      const message = pass.objection(new Set(confirmed?.leavers)) ?? null
      if (!run.dryRun && !message && pass.report.toApply > 0) {
        await db.provisioningRun.updateMany({
          where: { id: run.id, leaseId: run.leaseId },
          data: { status: 'applying' },
        })
        await pass.queueChanges()
        await this.followProgress(run, pass.report)
      }
      const isHeld = !!message && !run.dryRun
      await this.recordOutcome(
        run,
        isHeld ? 'held' : 'done',
        { ...pass.report, message },
        isHeld ? [...pass.leavers] : [],
      )
    } catch (error) {
      if (!(error instanceof Abandoned || this.isStopping)) {
        const message = storable(messageOf(error), 1000)
        await this.recordOutcome(run, 'failed', { ...(pass?.report ?? emptyPassReport()), message })
      }
    } finally {
      stopRenewing()
    }
  }

  private async stillOurs({ id, leaseId }: ProvisioningRun): Promise<void> {
    if (this.isStopping || !(await this.db.provisioningRun.count({ where: { id, leaseId } }))) {
      throw new Abandoned()
    }
  }

  /** The pass and the app's lane share the server's Retry-After. */
  private async patiently<T>(run: ProvisioningRun, request: () => Promise<T>): Promise<T> {
    const lane = { kind: 'scim', lane: run.appId }
    for (let pauses = 0; ; pauses++) {
      await this.stillOurs(run)
      while (await this.lanes.isPaused(lane)) {
        await sleep(500)
        await this.stillOurs(run)
      }
      try {
        return await request()
      } catch (error) {
        const seconds = pauseAskedBy(error)
        if (!seconds || pauses === MAX_PAUSES) {
          throw error
        }
        await this.lanes.pause(lane, seconds)
      }
    }
  }

  /** Until each of its changes has been tried once. */
  private async followProgress(run: ProvisioningRun, report: PassReport): Promise<void> {
    for (let waiting = report.toApply; waiting > 0;) {
      await sleep(Math.min(100 + waiting, 1000))
      await this.stillOurs(run)
      const [left] = await this.db.$queryRaw<{ waiting: number; failed: number }[]>`
        SELECT count(*) FILTER (WHERE last_error IS NULL)::int AS waiting, count(last_error)::int AS failed FROM app_notice
        WHERE status IN ('pending', 'failed') AND app_id = ${run.appId} AND channel = 'scim' AND payload ->> 'runId' = ${run.id}`
      waiting = left?.waiting ?? 0
      report.failed = left?.failed ?? 0
      report.applied = Math.max(0, report.toApply - waiting - report.failed)
    }
  }

  private recordOutcome(
    { id, appId, leaseId, dryRun, readsApp, actorId }: ProvisioningRun,
    status: keyof typeof ACTIONS,
    report: PassReport,
    leavers: string[] = [],
  ): Promise<void> {
    return this.db.atomically(async (tx) => {
      const data = { status, report, leavers, finishedAt: new Date(), leaseId: null, leaseUntil: null }
      if (!(await tx.provisioningRun.updateMany({ where: { id, leaseId }, data })).count) {
        return
      }
      await tx.provisioningSighting.deleteMany({ where: { runId: id } })
      if (status === 'done' && readsApp && !dryRun) {
        // The leavers whom it has not found have no account there.
        await tx.appAccount.updateMany({
          where: { appId, scimId: null, scimActive: true },
          data: { scimActive: false },
        })
      }
      const finished = { appId, finishedAt: { not: null } }
      const [oldest] = await tx.provisioningRun.findMany({
        where: finished,
        select: { id: true },
        orderBy: { id: 'desc' },
        skip: KEPT_RUNS,
        take: 1,
      })
      if (oldest) {
        await tx.provisioningRun.deleteMany({ where: { ...finished, id: { lte: oldest.id } } })
      }
      if (dryRun || (status === 'done' && report.toApply === 0)) {
        return
      }

      const message = report.message
        ? `The pass over the app "${appId}" has stopped. ${report.message}`
        : `Provisioned the app "${appId}": ${summaryOfPass(report)}.${report.failed ? ` ${report.failed} failed, and will be tried again.` : ''}`
      await audit(tx, ACTIONS[status], message, { appId, actorId, details: { run: id, ...report.counts } })
    })
  }
}
