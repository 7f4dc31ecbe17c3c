import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { setTimeout as sleep } from 'node:timers/promises'
import { Chores } from '../database/chores.js'
import { Database, secondsFromNow } from '../database/database.js'
import { Jobs } from '../database/jobs.js'
import { RecheckLease } from '../login/recheck-lease.js'
import { SessionRecheck } from '../login/session-recheck.js'
import { ProviderEditor } from '../providers/admin/provider-editor.js'
import { ProviderRegistry, type StoredProvider } from '../providers/provider-registry.js'
import { alive } from '../sessions/sessions.js'
import { log } from '../settings/log.js'

const JOB = 'background-recheck'

/** The longest pause between two looks for due sessions, and the wait before one that met an outage is tried again. */
const PAUSE_SECONDS = 30

/** Longer than a round can take, unless its provider hangs. */
const WATCHDOG_SECONDS = 120

const isOn = (stored: StoredProvider | undefined): stored is StoredProvider =>
  !!stored?.provider.recheck && stored.record.backgroundRecheckSeconds > 0

/**
 * Rechecks the sessions that send no keepalive. Each provider has one job, which does one second's share and then plans
 * the next. So its rate holds however many instances there are.
 */
@Injectable()
export class BackgroundRecheck implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly jobs: Jobs,
    private readonly chores: Chores,
    private readonly registry: ProviderRegistry,
    private readonly lease: RecheckLease,
    private readonly recheck: SessionRecheck,
    editor: ProviderEditor,
  ) {
    jobs.handle(JOB, (providerId) => this.round(providerId))
    editor.saved.listen((tx, { id, backgroundRecheckSeconds }) =>
      jobs.plan(tx, JOB, id, Math.min(backgroundRecheckSeconds, PAUSE_SECONDS)),
    )
  }

  onApplicationBootstrap(): void {
    this.chores.every(600, 'plan background rechecks', async () => {
      for (const { record } of (await this.registry.enabled()).filter(isOn))
        await this.jobs.plan(this.db, JOB, record.id, 1)
    })
  }

  private async round(providerId: string): Promise<void> {
    const stored = await this.registry.findEnabled(providerId)
    if (!isOn(stored)) return
    const { backgroundRecheckSeconds: interval, backgroundRecheckRate: rate } = stored.record
    const pause = Math.min(interval, PAUSE_SECONDS)
    await this.jobs.plan(this.db, JOB, providerId, WATCHDOG_SECONDS)

    const due = await this.db.session.findMany({
      where: {
        ...{ ...alive(), providerId, recheckedAt: { lt: secondsFromNow(-interval) } },
        user: stored.provider.recheck?.always ? undefined : { coreProviderId: { not: null } },
        OR: [{ backgroundFailedAt: null }, { backgroundFailedAt: { lt: secondsFromNow(-pause) } }],
      },
      select: { id: true, recheckCount: true },
      orderBy: { recheckedAt: 'asc' },
      take: rate,
    })
    const began = new Date()
    await Promise.all(
      due.map(async (session, index) => {
        await sleep((index * 1000) / rate)
        if (this.jobs.stopping.aborted) return
        await this.lease
          .ifFree(session, (leased) => this.recheck.run(leased))
          .catch((err: unknown) => log.warn({ err, provider: providerId }, 'A background recheck failed'))
      }),
    )
    const failed =
      due.length &&
      (await this.db.session.count({
        where: { id: { in: due.map(({ id }) => id) }, backgroundFailedAt: { gte: began } },
      }))
    // A provider that is down is left alone for a while, and not met with the whole backlog when it returns.
    const isBehind = due.length === rate && failed < due.length
    await this.jobs.plan(this.db, JOB, providerId, isBehind ? 1 / rate : pause)
  }
}
