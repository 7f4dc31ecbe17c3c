import { Injectable } from '@nestjs/common'
import { setTimeout as sleep } from 'node:timers/promises'
import { z } from 'zod'
import { Database } from '../../database/database.js'
import type { AppStream } from '../../database/generated/client.js'
import { Jobs } from '../../database/jobs.js'
import { invalidInput } from '../../http/problems.js'
import { AppNotices } from '../delivery/app-notices.js'
import { AppStreams } from './app-streams.js'
import type { Receiver } from './receiver.guard.js'
import { SignalQueue, waitingIn, type SignalNotice } from './signal-queue.js'
import { SignalSigner } from './signal-signer.js'

const MAX_EVENTS = 100
const LONG_POLL_MS = 10_000
const LOOK_MS = 500

export const pollRequest = z
  .object({
    maxEvents: z.number().int().min(0).optional(),
    returnImmediately: z.boolean().optional(),
    ack: z.array(z.string()).max(1000).optional(),
    setErrs: z
      .record(z.string(), z.object({ err: z.string(), description: z.string().optional() }))
      .refine((errors) => Object.keys(errors).length <= 1000, 'must have at most 1000 members')
      .optional(),
  })
  .default({})

export type PollRequest = z.infer<typeof pollRequest>

export interface PollAnswer {
  sets: Record<string, string>
  moreAvailable: boolean
}

/** Delivery by poll (RFC 8936). An event is offered until the app acknowledges or refuses it. */
@Injectable()
export class SignalPoll {
  constructor(
    private readonly db: Database,
    private readonly streams: AppStreams,
    private readonly queue: SignalQueue,
    private readonly notices: AppNotices,
    private readonly signer: SignalSigner,
    private readonly jobs: Jobs,
  ) {}

  async answer(receiver: Receiver, streamId: string, request: PollRequest): Promise<PollAnswer> {
    const stream = await this.streams.find(this.db, receiver, streamId)
    if (stream.pushUrl) {
      throw invalidInput({ path: '', message: 'This stream delivers by push. Change its delivery to poll it.' })
    }
    await this.settle(stream, request)

    const limit = Math.min(request.maxEvents ?? MAX_EVENTS, MAX_EVENTS)
    const until = request.returnImmediately || limit === 0 ? 0 : Date.now() + LONG_POLL_MS
    let waiting = await this.offered(stream, limit + 1)
    while (waiting.length === 0 && Date.now() < until && !this.jobs.stopping.aborted) {
      await sleep(LOOK_MS)
      waiting = await this.offered(await this.streams.find(this.db, receiver, streamId), limit + 1)
    }

    const sets: PollAnswer['sets'] = {}
    for (const notice of waiting.slice(0, limit)) {
      sets[notice.payload.jti] = await this.signer.sign(notice, receiver.issuer)
    }
    return { sets, moreAvailable: waiting.length > limit }
  }

  private async offered(stream: AppStream, limit: number): Promise<SignalNotice[]> {
    return stream.status === 'enabled' ? this.queue.list(this.db, waitingIn(stream), limit) : []
  }

  private async settle(stream: AppStream, { ack = [], setErrs = {} }: PollRequest): Promise<void> {
    const named = [...ack, ...Object.keys(setErrs)].map((jti) => ({ payload: { path: ['jti'], equals: jti } }))
    if (named.length === 0) {
      return
    }
    for (const notice of await this.queue.list(this.db, { ...waitingIn(stream), OR: named })) {
      const refusal = setErrs[notice.payload.jti]
      const error = refusal && `it refused the event with ${refusal.err}. ${refusal.description ?? ''}`.trim()
      await this.notices.settle(notice, error ? { error } : 'confirmed')
    }
  }
}
