import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import type { z } from 'zod'
import { actorFacts, audit } from '../../audit/audit.js'
import { Chores } from '../../database/chores.js'
import { Database, secondsFromNow, type Transaction } from '../../database/database.js'
import { Prisma, type ProvisioningRun } from '../../database/generated/client.js'
import { lockName } from '../../database/locks.js'
import { pageArguments, toPage, type Page, type PageQuery } from '../../http/paging.js'
import { invalidInput, notFound, Problem } from '../../http/problems.js'
import type { Actor } from '../../http/route-access.js'
import { ProviderEditor } from '../../providers/admin/provider-editor.js'
import { syncOptions } from '../../sync/sync-admin.js'
import { settingsOf, type AppSettings } from '../admin/app-settings.js'
import { Apps, type SavedApp } from '../admin/apps.js'
import { heldPassOf } from './held-passes.js'
import { emptyPassReport, viewOfPass, type PassView } from './pass-report.js'
import { isProvisioned } from './scim-servers.js'

const POLL_MS = 100
const RETRY_SECONDS = 600

export const passOptions = syncOptions.extend({
  confirm: syncOptions.shape.confirm.describe('The id of the held pass whose removals you accept.'),
})

export type PassOptions = z.infer<typeof passOptions>

type NewRun = Pick<Prisma.ProvisioningRunUncheckedCreateInput, 'appId' | 'readsApp' | 'actorId' | 'confirms'> & {
  dryRun?: boolean
}

const queueRun = (tx: Transaction, run: NewRun): Promise<ProvisioningRun> =>
  tx.provisioningRun.create({ data: { dryRun: false, ...run, status: 'queued', report: emptyPassReport() } })

/** When a pass is due: at an admin's word, after an edit of the app, and by the schedule. */
@Injectable()
export class PassRequests implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
    private readonly apps: Apps,
    providers: ProviderEditor,
  ) {
    apps.saved.listen((tx, saved) => this.afterEdit(tx, saved))
    // A provider that is disabled has no say on roles from then on, though nobody's rows change.
    providers.saved.listen(async (tx, { id }) => {
      for (const { id: appId, roles, provisioning } of await this.provisioned(tx)) {
        const namesIt = Object.values(roles)
          .flat()
          .some((rule) => 'provider' in rule && rule.provider === id)
        if (namesIt && !provisioning?.paused) {
          await queueRun(tx, { appId, readsApp: false })
        }
      }
    })
  }

  onApplicationBootstrap(): void {
    this.chores.every(10, 'plan passes over SCIM servers', async () => {
      for (const { id, provisioning } of await this.provisioned(this.db)) {
        if (provisioning?.passSeconds && !provisioning.paused) {
          await this.db.atomically((tx) => this.queueIfDue(tx, id, provisioning.passSeconds))
        }
      }
    })
  }

  /** The pass is still unfinished if it takes longer than `waitSeconds`. */
  async startAndWait(appId: string, options: PassOptions, actor: Actor): Promise<PassView> {
    let run = await this.db.atomically((tx) => this.request(tx, appId, options, actor))
    const deadline = Date.now() + options.waitSeconds * 1000
    while (!run.finishedAt && Date.now() < deadline) {
      await sleep(POLL_MS)
      run = await this.find(appId, run.id)
    }
    return viewOfPass(run)
  }

  async list(appId: string, query: PageQuery): Promise<Page<PassView>> {
    await this.apps.read(appId)
    return toPage(
      await this.db.provisioningRun.findMany(pageArguments(query, ['status'], { appId }, 'desc')),
      query,
      viewOfPass,
    )
  }

  async read(appId: string, id: string): Promise<PassView> {
    return viewOfPass(await this.find(appId, id))
  }

  private async find(appId: string, id: string): Promise<ProvisioningRun> {
    const run = await this.db.provisioningRun.findUnique({ where: { id, appId } })
    if (!run) {
      throw notFound('pass', id)
    }
    return run
  }

  private async request(
    tx: Transaction,
    appId: string,
    { dryRun, confirm }: PassOptions,
    actor: Actor,
  ): Promise<ProvisioningRun> {
    const row = await tx.app.findUnique({ where: { id: appId } })
    if (!row) {
      throw notFound('app', appId)
    }
    const app = settingsOf(row)
    if (!isProvisioned(app) || (app.provisioning.paused && !dryRun)) {
      const cause = app.provisioning ? 'is paused, so only a dry run is possible' : 'is not set up'
      throw new Problem('syncUnavailable', `Provisioning of "${appId}" ${cause}.`)
    }

    await lockName(tx, `provisioning:${appId}`)
    const unfinished = await tx.provisioningRun.findFirst({ where: { appId, readsApp: true, finishedAt: null } })
    if (unfinished) {
      throw new Problem('syncUnderWay', `The pass ${unfinished.id} over "${appId}" is under way. Wait for it.`)
    }
    if (confirm !== undefined && (await heldPassOf(tx, appId))?.id !== confirm) {
      throw invalidInput({ path: 'confirm', message: 'must be the id of the latest pass, and that must be held' })
    }
    if (confirm !== undefined && !dryRun) {
      const message = `Confirmed the held pass ${confirm}, allowing it to deactivate users in the app "${appId}" or remove their groups.`
      await audit(tx, 'provisioning.confirmed', message, { ...actorFacts(actor), appId })
    }
    return queueRun(tx, { appId, dryRun, readsApp: true, confirms: confirm, actorId: actor.userId || null })
  }

  private async afterEdit(tx: Transaction, { before, after, hasNewToken }: SavedApp): Promise<void> {
    const { id: appId, provisioning } = after
    // Another server has other ids. Whoever was active at the old one has not been deactivated there.
    if (before?.provisioning && before.provisioning.url !== provisioning?.url) {
      await tx.appAccount.updateMany({ where: { appId, scimActive: true }, data: { untoldAt: new Date() } })
      const data = { scimId: null, scimActive: false, scimFingerprint: null, scimGroups: [] }
      await tx.appAccount.updateMany({ where: { appId }, data })
      await tx.provisionedGroup.deleteMany({ where: { appId } })
      await tx.provisioningRun.deleteMany({ where: { appId } })
    }
    if (!provisioning) {
      await tx.appNotice.deleteMany({ where: { appId, channel: 'scim', status: { in: ['pending', 'failed'] } } })
      return
    }
    const fields = ['enabled', 'access', 'roles', 'claims', 'provisioning', 'allowInsecure'] as const
    const matters = hasNewToken || fields.some((field) => !isDeepStrictEqual(before?.[field], after[field]))
    if (matters && !provisioning.paused) {
      await queueRun(tx, { appId, readsApp: false })
    }
    // The app may have leavers of whom we know nothing. They count as active there until it has been read.
    const wasRunning = before?.provisioning?.url === provisioning.url && !before.provisioning.paused
    if (!provisioning.paused && !wasRunning) {
      await tx.appAccount.updateMany({ where: { appId, hasAccess: false, scimId: null }, data: { scimActive: true } })
      await queueRun(tx, { appId, readsApp: true })
    }
  }

  private async queueIfDue(tx: Transaction, appId: string, passSeconds: number): Promise<void> {
    await lockName(tx, `provisioning:${appId}`)
    const since = (seconds: number): Prisma.DateTimeFilter => ({ gt: secondsFromNow(-Math.min(seconds, passSeconds)) })
    const recent = await tx.provisioningRun.count({
      where: {
        appId,
        OR: [
          { finishedAt: null },
          { readsApp: true, dryRun: false, finishedAt: since(RETRY_SECONDS) },
          { readsApp: true, dryRun: false, status: { not: 'failed' }, finishedAt: since(passSeconds) },
        ],
      },
    })
    if (recent === 0) {
      await queueRun(tx, { appId, readsApp: true })
    }
  }

  private async provisioned(tx: Transaction): Promise<AppSettings[]> {
    return (await tx.app.findMany({ where: { provisioning: { not: Prisma.DbNull } } })).map(settingsOf)
  }
}
