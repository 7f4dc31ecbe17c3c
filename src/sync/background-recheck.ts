import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { setTimeout as sleep } from 'node:timers/promises'
import { DirectoryChecks, isDirectory } from '../accounts/directory-checks.js'
import { Chores } from '../database/chores.js'
import { Database, secondsFromNow } from '../database/database.js'
import { Jobs } from '../database/jobs.js'
import { log } from '../environment/log.js'
import { RecheckLease } from '../login/keepalive/recheck-lease.js'
import { SessionRecheck } from '../login/keepalive/session-recheck.js'
import { recheckedAccountsOf } from '../login/keepalive/upstream-recheck.js'
import { ProviderEditor } from '../providers/admin/provider-editor.js'
import { pauseOf } from '../providers/provider-health.js'
import { ProviderRegistry, type StoredProvider } from '../providers/provider-registry.js'
import { alive } from '../sessions/sessions.js'

const JOB = 'background-recheck'

/** The longest pause between two looks for due sessions, and the wait before one that met an outage is tried again. */
const PAUSE_SECONDS = 30

/** Longer than a round can take, unless its provider hangs. */
const WATCHDOG_SECONDS = 120

interface Turn {
  /** In milliseconds. */
  dueAt: number
  take: () => Promise<unknown>
}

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
    private readonly directories: DirectoryChecks,
    editor: ProviderEditor,
  ) {
    jobs.handle(JOB, (providerId) => this.round(providerId))
    editor.saved.listen((tx, { id, backgroundRecheckSeconds }) =>
      jobs.plan(tx, JOB, id, Math.min(backgroundRecheckSeconds, PAUSE_SECONDS)),
    )
  }

  onApplicationBootstrap(): void {
    this.chores.every(600, 'plan background rechecks', async () => {
      for (const { record } of (await this.registry.enabled()).filter(isOn)) {
        await this.jobs.plan(this.db, JOB, record.id, 1)
      }
    })
  }

  private async round(providerId: string): Promise<void> {
    const stored = await this.registry.findEnabled(providerId)
    if (!isOn(stored)) {
      return
    }
    const { backgroundRecheckSeconds: interval, backgroundRecheckRate: rate } = stored.record
    const pause = Math.min(interval, PAUSE_SECONDS)
    const askedPause = pauseOf(stored)
    await this.jobs.plan(this.db, JOB, providerId, askedPause || WATCHDOG_SECONDS)
    if (askedPause > 0) {
      return
    }

    const due = [...(await this.dueSessions(stored, pause)), ...(await this.dueLinks(stored))]
    const turns = due.sort((a, b) => a.dueAt - b.dueAt).slice(0, rate)
    const began = new Date()
    await Promise.all(
      turns.map(async ({ take }, index) => {
        await sleep((index * 1000) / rate)
        if (this.jobs.stopping.aborted) {
          return
        }
        await take().catch((err: unknown) => log.warn({ err, provider: providerId }, 'A background recheck failed'))
      }),
    )

    // A provider that is down is left alone for a while, and not met with the whole backlog when it returns.
    const { lastError, lastUsedAt } = (await this.registry.find(providerId))?.row ?? {}
    const isWell = !lastError || (!!lastUsedAt && lastUsedAt >= began)
    await this.jobs.plan(this.db, JOB, providerId, turns.length === rate && isWell ? 1 / rate : pause)
  }

  /** A session that has failed goes to the back of the line, so that it keeps no other waiting. */
  private async dueSessions(stored: StoredProvider, pause: number): Promise<Turn[]> {
    const { id: providerId, backgroundRecheckSeconds: interval, backgroundRecheckRate: take } = stored.record
    const where = {
      ...alive(),
      providerId,
      recheckedAt: { lt: secondsFromNow(-interval) },
      user: recheckedAccountsOf(stored),
    }
    const select = { id: true, recheckCount: true, recheckedAt: true, backgroundFailedAt: true }
    const untried = await this.db.session.findMany({
      where: { ...where, backgroundFailedAt: null },
      select,
      orderBy: { recheckedAt: 'asc' },
      take,
    })
    const failed = await this.db.session.findMany({
      where: { ...where, backgroundFailedAt: { lt: secondsFromNow(-pause) } },
      select,
      orderBy: { backgroundFailedAt: 'asc' },
      take,
    })
    return [...untried, ...failed].map((session) => ({
      dueAt: session.backgroundFailedAt
        ? +session.backgroundFailedAt + pause * 1000
        : +session.recheckedAt + interval * 1000,
      take: () => this.lease.runIfFree(session, (leased) => this.recheck.run(leased)),
    }))
  }

  /** The people of a directory who are signed in some other way. */
  private async dueLinks(stored: StoredProvider): Promise<Turn[]> {
    if (!isDirectory(stored)) {
      return []
    }
    const { id: providerId, backgroundRecheckSeconds: interval, backgroundRecheckRate: take } = stored.record
    const before = secondsFromNow(-interval)
    const links = await this.db.identityLink.findMany({
      where: {
        providerId,
        provisional: false,
        OR: [{ checkedAt: null }, { checkedAt: { lt: before } }],
        user: { sessions: { some: { ...alive(), providerId: { not: providerId }, createdAt: { lt: before } } } },
      },
      select: { userId: true, checkedAt: true },
      orderBy: { checkedAt: { sort: 'asc', nulls: 'first' } },
      take,
    })
    return links.map(({ userId, checkedAt }) => ({
      dueAt: checkedAt ? +checkedAt + interval * 1000 : +before,
      take: async () => {
        await this.db.identityLink.updateMany({ where: { userId, providerId }, data: { checkedAt: new Date() } })
        await this.directories.recheckLinks(userId, [{ providerId }], {})
      },
    }))
  }
}
