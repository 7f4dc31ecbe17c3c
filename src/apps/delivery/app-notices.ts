import { Injectable } from '@nestjs/common'
import { v7 as uuid } from 'uuid'
import { audit, storable } from '../../audit/audit.js'
import { Database, secondsFromNow, type Transaction } from '../../database/database.js'
import type { AppNotice, Prisma } from '../../database/generated/client.js'
import { log } from '../../environment/log.js'
import { messageOf } from '../../environment/operator-error.js'
import { pauseAskedBy } from '../../http/retry-after.js'
import { removalSeconds } from '../../metrics/metrics.js'
import { Lanes, type LaneJob, type LaneWorker } from '../../outbox/lanes.js'
import { CHANNEL_NAMES, type Channel } from './channels.js'

const GIVE_UP_SECONDS = 3 * 86_400

export interface NewNotice<Payload extends object = object> {
  appId: string
  userId: string
  sessionId?: string
  channel: Channel
  /** What it says, such as `logout` or `account-disabled`. */
  event: string
  /** What the app's confirmation proves to be over: that one session, or all of the person's. The report shows these. */
  ends?: 'session' | 'person'
  /** When Holdfast learned of the withdrawal. An ordinary logout has none. */
  learnedAt?: Date
  /** It is not sealed, so it holds no secret. */
  payload: Payload
  /** The app fetches it. Whoever serves that calls `settle`. */
  isPolled?: boolean
  /** It is one of many, and goes after all others. */
  isBulk?: boolean
}

export type Notice<Payload> = Omit<AppNotice, 'payload'> & { payload: Payload }

/** `untold`: the app has no such channel any more. `moot`: there is nothing left to say. */
export type Outcome = 'confirmed' | 'untold' | 'moot'

export interface Carrier<Payload> {
  /** It may run twice for one notice. What it throws is shown to admins, and `heedRetryAfter` pauses the app's lane. */
  deliver(notice: Notice<Payload>): Promise<Outcome>
  /** For how long a notice that fails so is tried. The default is three days. */
  patienceSeconds?(error: unknown): number | undefined
}

type Addressed = Pick<AppNotice, 'id' | 'appId' | 'userId' | 'channel'>

function jobFor({ id, appId, userId, channel }: Addressed, priority: number): LaneJob {
  // Logouts are each about their own session, and need no order.
  const isOrdered = channel === 'scim' || channel === 'signal'
  return { id, kind: channel, lane: appId, turn: isOrdered ? `${channel}/${appId}/${userId}` : undefined, priority }
}

/** What apps are owed about people, by whatever channel, and what has become of it. The outbox carries it. */
@Injectable()
export class AppNotices {
  constructor(
    private readonly db: Database,
    private readonly lanes: Lanes,
  ) {}

  /** Call it in a constructor. */
  carry<Payload>(channel: Channel, carrier: Carrier<Payload>): void {
    this.lanes.work(channel, (id) => this.attempt(id, carrier))
  }

  /** One person's SCIM changes and signals reach an app in the order in which they were added. */
  async add(tx: Transaction, notices: NewNotice[]): Promise<void> {
    if (notices.length === 0) {
      return
    }
    const numbered = notices.map((notice) => ({ ...notice, id: uuid() }))
    await tx.appNotice.createMany({ data: numbered.map(({ isPolled: _isPolled, isBulk: _isBulk, ...row }) => row) })
    const pushed = numbered.filter(({ isPolled }) => !isPolled)
    await this.lanes.add(
      tx,
      pushed.map((notice) => jobFor(notice, notice.ends ? 0 : notice.isBulk ? 2 : 1)),
    )
  }

  /** Sends those again, now, that have failed. Gives how many. */
  async retry(tx: Transaction, where: Prisma.AppNoticeWhereInput): Promise<number> {
    const failed = await tx.appNotice.updateManyAndReturn({
      where: { ...where, status: { in: ['pending', 'failed'] }, lastError: { not: null } },
      data: { status: 'pending', lastError: null, settledAt: null },
      select: { id: true, appId: true, userId: true, channel: true, ends: true },
    })
    await this.lanes.add(
      tx,
      failed.map((notice) => jobFor(notice, notice.ends ? 0 : 1)),
    )
    return failed.length
  }

  /** Records the end of a notice that is pending. With an error, it is given up. */
  async settle(notice: Notice<unknown>, outcome: Outcome | { error: string }): Promise<void> {
    const { id, appId, userId, ends, learnedAt } = notice
    const where = { id, status: 'pending' }
    if (typeof outcome !== 'string') {
      return this.giveUp(notice, storable(outcome.error, 500))
    }
    if (outcome === 'moot' || !ends) {
      await this.db.appNotice.deleteMany({ where })
      return
    }

    const settledAt = new Date()
    const data = { status: outcome, settledAt, attempts: { increment: 1 }, lastError: null }
    const seconds = await this.db.atomically(async (tx) => {
      const { count } = await tx.appNotice.updateMany({ where, data })
      if (!count) {
        return undefined
      }
      if (outcome === 'untold') {
        await tx.appAccount.updateMany({ where: { appId, userId }, data: { untoldAt: settledAt } })
        return undefined
      }
      if (ends === 'person') {
        // That covers whatever was given up on this channel, such as an event about one session that the app cannot read.
        await tx.appNotice.deleteMany({ where: { appId, userId, channel: notice.channel, status: 'failed' } })
      }
      if (!learnedAt) {
        return undefined
      }
      const { channel, event, sessionId } = notice
      const seconds = Math.max(0, (+settledAt - +learnedAt) / 1000)
      const message = `The app "${appId}" confirmed a ${CHANNEL_NAMES[channel as Channel]} (${event}) after ${seconds.toFixed(1)} s.`
      const details = { channel, event, seconds }
      await audit(tx, 'app.removal-confirmed', message, { appId, userId, sessionId: sessionId ?? undefined, details })
      return seconds
    })
    if (seconds !== undefined) {
      removalSeconds.observe({ app: appId, channel: notice.channel }, seconds)
    }
  }

  private async attempt<Payload>(id: string, carrier: Carrier<Payload>): ReturnType<LaneWorker> {
    const notice = (await this.db.appNotice.findUnique({ where: { id, status: 'pending' } })) as Notice<Payload> | null
    if (!notice) {
      return 'done'
    }

    let outcome: Outcome
    try {
      outcome = await carrier.deliver(notice)
    } catch (err) {
      const pauseSeconds = pauseAskedBy(err)
      if (pauseSeconds) {
        return { pauseSeconds }
      }
      log.warn({ err, app: notice.appId, channel: notice.channel }, 'A delivery to an app failed')
      const lastError = storable(messageOf(err), 500)
      if (notice.createdAt > secondsFromNow(-(carrier.patienceSeconds?.(err) ?? GIVE_UP_SECONDS))) {
        await this.db.appNotice.updateMany({ where: { id }, data: { lastError, attempts: { increment: 1 } } })
        return 'failed'
      }
      await this.giveUp(notice, lastError)
      return 'done'
    }
    await this.settle(notice, outcome)
    return 'done'
  }

  private giveUp({ id, appId, userId, sessionId, channel }: Notice<unknown>, lastError: string): Promise<void> {
    return this.db.atomically(async (tx) => {
      const { count } = await tx.appNotice.updateMany({
        where: { id, status: 'pending' },
        data: { status: 'failed', lastError, settledAt: new Date(), attempts: { increment: 1 } },
      })
      if (count) {
        const action = channel === 'back-channel-logout' ? 'app.logout-failed' : 'app.delivery-failed'
        const message = `Gave up sending a ${CHANNEL_NAMES[channel as Channel]} to the app "${appId}": ${lastError}`
        await audit(tx, action, message, { appId, userId, sessionId: sessionId ?? undefined })
      }
    })
  }
}
