import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { Chores } from '../../database/chores.js'
import { Database, secondsFromNow, type Transaction } from '../../database/database.js'
import type { AppStream, Prisma } from '../../database/generated/client.js'
import { EVENT_TYPES, shortNameOf } from '../../signals/vocabulary.js'
import { AppNotices, type NewNotice, type Notice } from '../delivery/app-notices.js'
import type { Signal } from './signal-events.js'
import { deliveredEvents, holdsEvents } from './stream-settings.js'

const KEEP_DAYS = 3

export type SignalPayload = Pick<Signal, 'type' | 'about' | 'fields'> & { streamId: string; jti: string }
export type SignalNotice = Notice<SignalPayload>

export const waitingIn = ({ id, appId }: AppStream): Prisma.AppNoticeWhereInput => ({
  appId,
  channel: 'signal',
  status: 'pending',
  payload: { path: ['streamId'], equals: id },
})

/** The events that wait in the apps' streams. Each is a notice, which the outbox carries unless the stream holds it. */
@Injectable()
export class SignalQueue implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly notices: AppNotices,
    private readonly chores: Chores,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.sweep('signals that no app has taken', (limit) => this.giveUpOld(limit), 600)
  }

  /** The streams that take events, by app. None of them changes until the transaction ends. */
  async holdStreams(tx: Transaction, appIds: string[]): Promise<Map<string, AppStream>> {
    if (appIds.length === 0) {
      return new Map()
    }
    await tx.$executeRaw`SELECT FROM app_stream WHERE app_id = ANY(${appIds}) FOR KEY SHARE`
    const streams = await tx.appStream.findMany({ where: { appId: { in: appIds }, status: { not: 'disabled' } } })
    return new Map(streams.map((stream) => [stream.appId, stream]))
  }

  /** Leaves out what an app has not asked for. */
  async add(tx: Transaction, streams: Map<string, AppStream>, signals: Signal[]): Promise<void> {
    const notices = signals.flatMap(({ notice, ...event }): NewNotice<SignalPayload> | [] => {
      const stream = streams.get(notice.appId)
      if (!stream || ![EVENT_TYPES.verification, ...deliveredEvents(stream)].includes(event.type)) {
        return []
      }
      const payload = { ...event, streamId: stream.id, jti: randomUUID() }
      return { ...notice, channel: 'signal', event: shortNameOf(event.type), payload, isPolled: holdsEvents(stream) }
    })
    await this.notices.add(tx, notices)
  }

  /** Oldest first. */
  async list(tx: Transaction, where: Prisma.AppNoticeWhereInput, take?: number): Promise<SignalNotice[]> {
    return (await tx.appNotice.findMany({ where, orderBy: { id: 'asc' }, take })) as unknown as SignalNotice[]
  }

  /** After a change of the stream, what waits is held, or handed to the outbox. It keeps its order and its `jti`. */
  async requeue(tx: Transaction, stream: AppStream, isHeld: boolean): Promise<void> {
    const waiting = await this.list(tx, waitingIn(stream))
    await tx.appNotice.deleteMany({ where: waitingIn(stream) })
    await this.notices.add(
      tx,
      waiting.map(({ appId, userId, sessionId, event, ends, learnedAt, payload }) => ({
        appId,
        userId,
        sessionId: sessionId ?? undefined,
        channel: 'signal',
        event,
        ends: (ends ?? undefined) as NewNotice['ends'],
        learnedAt: learnedAt ?? undefined,
        payload,
        isPolled: isHeld,
      })),
    )
  }

  private async giveUpOld(limit: number): Promise<{ count: number }> {
    const createdAt = { lt: secondsFromNow(-KEEP_DAYS * 86_400) }
    const old = await this.list(this.db, { channel: 'signal', status: 'pending', createdAt }, limit)
    for (const notice of old) {
      await this.notices.settle(notice, {
        error: notice.lastError ?? `it did not take the event within ${KEEP_DAYS} days`,
      })
    }
    return { count: old.length }
  }
}
