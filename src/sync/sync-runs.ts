import { Injectable } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { ListedPeople } from '../accounts/listed-people.js'
import { StoredIdentities } from '../accounts/stored-identities.js'
import { audit, storable, type AuditFacts } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import type { SyncRun } from '../database/generated/client.js'
import { Jobs } from '../database/jobs.js'
import { lockName } from '../database/locks.js'
import { keepRenewing } from '../database/renewal.js'
import { messageOf } from '../environment/operator-error.js'
import { invalidInput, notFound, Problem } from '../http/problems.js'
import { ProviderRegistry } from '../providers/provider-registry.js'
import { KeyRing } from '../secrets/key-ring.js'
import { emptyReport, summaryOf, type Report, type RunView } from './report.js'
import { Staging } from './staging.js'
import { SyncPass } from './sync-pass.js'

export const SYNC_JOB = 'directory-sync'
export const LEASE_SECONDS = 15

const KEPT_RUNS = 50

const ACTIONS = { done: 'sync.finished', held: 'sync.held', failed: 'sync.failed' } as const

export interface SyncRequest {
  dryRun?: boolean
  confirm?: string
}

/** The run has gone to another instance, or this one is stopping. Whoever has it next begins it anew. */
class Abandoned extends Error {}

/** A provider has at most one unfinished run, and a lease says which instance works on it. */
@Injectable()
export class SyncRuns {
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly jobs: Jobs,
    private readonly registry: ProviderRegistry,
    private readonly listedPeople: ListedPeople,
    private readonly storedIdentities: StoredIdentities,
  ) {}

  async request(providerId: string, { dryRun = false, confirm }: SyncRequest, facts: AuditFacts): Promise<SyncRun> {
    const stored = await this.registry.find(providerId)
    if (!stored) {
      throw notFound('provider', providerId)
    }
    if (!stored.provider.listEveryone) {
      throw new Problem(
        'syncUnavailable',
        stored.broken ?? `"${providerId}" cannot list its people. Have it push them by SCIM.`,
      )
    }
    if (!stored.record.enabled && !dryRun) {
      throw new Problem('syncUnavailable', `"${providerId}" is disabled, so only a dry run is possible.`)
    }

    return this.db.atomically(async (tx) => {
      await lockName(tx, `sync:${providerId}`)
      const unfinished = await tx.syncRun.findFirst({ where: { providerId, finishedAt: null } })
      if (unfinished) {
        throw new Problem('syncUnderWay', `The sync ${unfinished.id} of "${providerId}" is under way. Wait for it.`)
      }
      if (confirm !== undefined) {
        const latest = await tx.syncRun.findFirst({
          where: { providerId, dryRun: false, status: { not: 'failed' } },
          orderBy: { id: 'desc' },
        })
        if (latest?.id !== confirm || latest.status !== 'held') {
          throw invalidInput({ path: 'confirm', message: 'must be the id of the latest sync, and that must be held' })
        }
        if (!dryRun) {
          const message = `Confirmed the held sync ${confirm}, allowing it to disable users or remove their roles.`
          await audit(tx, 'sync.confirmed', message, { ...facts, providerId })
        }
      }

      await this.jobs.plan(tx, SYNC_JOB, providerId)
      return tx.syncRun.create({
        data: {
          providerId,
          dryRun,
          confirms: confirm,
          actorId: facts.actorId,
          status: 'queued',
          report: emptyReport(),
        },
      })
    })
  }

  /** Does the provider's unfinished run, unless another instance is at it. */
  async work(providerId: string): Promise<void> {
    const leaseId = randomUUID()
    const taken = await this.db.$executeRaw`
      UPDATE sync_run SET status = 'reading', lease_id = ${leaseId}, lease_until = now() + make_interval(secs => ${LEASE_SECONDS})
      WHERE provider_id = ${providerId} AND finished_at IS NULL AND (lease_until IS NULL OR lease_until < now())`
    const run = taken ? await this.db.syncRun.findFirst({ where: { providerId, leaseId } }) : null
    const stored = run && (await this.registry.find(providerId))
    if (!run || !stored) {
      return
    }

    const ours = { id: run.id, leaseId }
    const stillOurs = async (tx: Transaction = this.db): Promise<void> => {
      const rows = await tx.$executeRaw`SELECT FROM sync_run WHERE id = ${run.id} AND lease_id = ${leaseId} FOR SHARE`
      if (!rows || this.jobs.stopping.aborted) {
        throw new Abandoned()
      }
    }
    const { db, listedPeople, storedIdentities } = this
    const pass = new SyncPass(run, stored, {
      db,
      listedPeople,
      storedIdentities,
      stillOurs,
      staging: new Staging(db, this.ring, run),
    })
    const heartbeat = (): Promise<number> => db.$executeRaw`
      UPDATE sync_run SET report = ${JSON.stringify(pass.report)}::jsonb, lease_until = now() + make_interval(secs => ${LEASE_SECONDS})
      WHERE id = ${run.id} AND lease_id = ${leaseId}`
    const stopRenewing = keepRenewing(heartbeat, 1000, 'A sync did not renew its lease')
    try {
      await pass.read()
      const message = (await pass.objection()) ?? null
      if (!run.dryRun && !message) {
        await db.syncRun.updateMany({ where: ours, data: { status: 'applying', report: pass.report } })
        await pass.apply()
      }
      await this.recordOutcome(run, message && !run.dryRun ? 'held' : 'done', { ...pass.report, message })
    } catch (error) {
      if (error instanceof Abandoned || this.jobs.stopping.aborted) {
        await db.syncRun.updateMany({ where: ours, data: { leaseId: null, leaseUntil: null } })
      } else {
        await this.recordOutcome(run, 'failed', { ...pass.report, message: storable(messageOf(error), 1000) })
      }
    } finally {
      stopRenewing()
    }
  }

  private recordOutcome(
    { id, providerId, leaseId, dryRun, actorId }: SyncRun,
    status: keyof typeof ACTIONS & RunView['status'],
    report: Report,
  ): Promise<void> {
    return this.db.atomically(async (tx) => {
      const data = { status, report, finishedAt: new Date(), leaseId: null, leaseUntil: null }
      if (!(await tx.syncRun.updateMany({ where: { id, leaseId }, data })).count) {
        return
      }
      // Of a held run, who would lose something is kept, for its confirmation to be held against.
      await tx.syncPage.updateMany({ where: { runId: status === 'held' ? id : '' }, data: { seen: [], sealed: null } })
      const superseded =
        dryRun || status === 'failed' ? { id } : { providerId, id: status === 'held' ? { not: id } : undefined }
      await tx.syncPage.deleteMany({ where: { run: superseded } })
      const [oldest] = await tx.syncRun.findMany({
        where: { providerId },
        orderBy: { id: 'desc' },
        skip: KEPT_RUNS,
        take: 1,
      })
      if (oldest) {
        await tx.syncRun.deleteMany({ where: { providerId, id: { lte: oldest.id } } })
      }
      if (dryRun || (status === 'done' && report.toApply === 0)) {
        return
      }

      const message = report.message
        ? `The sync of "${providerId}" applied ${report.applied || 'no'} changes. ${report.message}`
        : `Synced "${providerId}". ${summaryOf(report)}.`
      await audit(tx, ACTIONS[status], message, { providerId, actorId, details: { run: id, ...report.counts } })
    })
  }
}
