import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { randomUUID } from 'node:crypto'
import { z } from 'zod'
import { audit } from '../audit/audit.js'
import { Chores } from '../database/chores.js'
import { Database, secondsFromNow } from '../database/database.js'
import type { SignalSource } from '../database/generated/client.js'
import { keepRenewing } from '../database/renewal.js'
import { log } from '../environment/log.js'
import { messageOf } from '../environment/operator-error.js'
import { pauseAskedBy } from '../http/retry-after.js'
import { ProviderRegistry } from '../providers/provider-registry.js'
import { hasCredentials, POLL_SECONDS } from '../providers/signal-settings.js'
import { randomToken } from '../secrets/random-token.js'
import type { RefusalView } from './refusal.js'
import { SignalReceiver } from './signal-receiver.js'
import { SignalSources, type Source } from './signal-sources.js'
import { UnexpectedStatus } from './transmitter.js'
import { ensureStream, requestVerification, requireEnabled } from './upstream-stream.js'

const LEASE_SECONDS = 15
const RENEW_MS = 4000
const CHECK_SECONDS = 3600
const RETRY_SECONDS = 30
const MAX_EVENTS = 100

const pollAnswer = z.object({ sets: z.record(z.string(), z.string()).default({}) })

/** Keeps a stream at each transmitter for which there are credentials, and polls those that do not push. */
@Injectable()
export class StreamKeeper implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
    private readonly registry: ProviderRegistry,
    private readonly sources: SignalSources,
    private readonly receiver: SignalReceiver,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.every(1, 'attend to Shared Signals transmitters', async () => {
      for (const provider of await this.registry.enabled()) {
        const source = this.sources.of(provider)
        const state = source && hasCredentials(source.transmitter.settings) && (await this.lease(provider.record.id))
        if (state) {
          // Not awaited, so that a slow transmitter holds up no other.
          this.attend(source, state).catch((err: unknown) =>
            log.warn({ err }, 'A transmitter could not be attended to'),
          )
        }
      }
    })
  }

  /** One instance at a time gets it. */
  private async lease(providerId: string): Promise<SignalSource | undefined> {
    const now = new Date()
    const [state] = await this.db.signalSource.updateManyAndReturn({
      where: { providerId, nextAt: { lte: now }, OR: [{ leaseUntil: null }, { leaseUntil: { lt: now } }] },
      data: { leaseId: randomUUID(), leaseUntil: secondsFromNow(LEASE_SECONDS) },
    })
    return state
  }

  private async attend(source: Source, state: SignalSource): Promise<void> {
    const { providerId, leaseId, nextAt } = state
    const held = { providerId, leaseId }
    const { delivery, pollSeconds = POLL_SECONDS } = source.transmitter.settings
    const renew = (): Promise<unknown> =>
      this.db.signalSource.updateMany({ where: held, data: { leaseUntil: secondsFromNow(LEASE_SECONDS) } })
    const stopRenewing = keepRenewing(renew, RENEW_MS, 'The lease of a transmitter was not renewed')

    let pause = delivery === 'poll' ? pollSeconds : CHECK_SECONDS
    try {
      const isChecked =
        state.checkedRevision === source.provider.revision &&
        (state.checkedAt ?? new Date(0)) > secondsFromNow(-CHECK_SECONDS)
      const pollUrl = isChecked ? state.pollUrl : await this.checkStream(source, state)
      if (pollUrl && (await this.poll(source, pollUrl)) > 0) {
        pause = 0
      } else if (state.failing) {
        await this.db.signalSource.updateMany({
          where: held,
          data: { failing: false, lastError: null, lastErrorAt: null },
        })
      }
    } catch (error) {
      pause = pauseAskedBy(error) ?? Math.min(pause, RETRY_SECONDS)
      await this.sources.noteError(providerId, messageOf(error))
      const mayBeGone = error instanceof UnexpectedStatus && error.status < 500
      await this.db.signalSource.updateMany({
        where: held,
        data: { failing: true, checkedAt: mayBeGone ? null : undefined },
      })
    } finally {
      stopRenewing()
    }

    // An edit of the provider in the meantime has moved `nextAt`, and is attended to at once.
    await this.db.signalSource.updateMany({ where: { ...held, nextAt }, data: { nextAt: secondsFromNow(pause) } })
    await this.db.signalSource.updateMany({ where: held, data: { leaseId: null, leaseUntil: null } })
  }

  /** Gives the URL to poll, if that is how the stream delivers. */
  private async checkStream(source: Source, state: SignalSource): Promise<string | null> {
    const { providerId, leaseId } = state
    const held = { providerId, leaseId }
    const { stream, wasChanged } = await ensureStream(source, state.streamId)
    const { stream_id: streamId } = stream
    const { delivery = 'push', issuer } = source.transmitter.settings
    const pollUrl = delivery === 'poll' ? stream.delivery.endpoint_url : null
    const isNew = wasChanged || streamId !== state.streamId
    const verifiedAt = isNew ? null : state.verifiedAt
    const verificationState = (!isNew && state.verificationState) || randomToken()

    await this.db.atomically(async (tx) => {
      const data = {
        streamId,
        pollUrl,
        verificationState,
        audience: [stream.aud].flat(),
        verifiedAt: isNew ? null : undefined,
      }
      await tx.signalSource.updateMany({ where: held, data })
      if (isNew) {
        await audit(tx, 'signal.stream-changed', `Holdfast has set up a ${delivery} stream at ${issuer}.`, {
          providerId,
        })
      }
    })
    await requireEnabled(source, streamId)
    if (!verifiedAt) {
      await requestVerification(source, streamId, verificationState)
    }
    await this.db.signalSource.updateMany({
      where: held,
      data: { checkedRevision: source.provider.revision, checkedAt: new Date() },
    })
    return pollUrl
  }

  /** RFC 8936. An event is acknowledged only once its effect is committed. Gives how many were taken. */
  private async poll(source: Source, url: string): Promise<number> {
    const { transmitter } = source
    const answer = pollAnswer.safeParse(
      await transmitter.call('POST', url, { maxEvents: MAX_EVENTS, returnImmediately: true }),
    )
    if (!answer.success) {
      throw new Error(`${url} answered without "sets".`)
    }

    const ack: string[] = []
    const refusals = new Map<string, RefusalView>()
    for (const [id, token] of Object.entries(answer.data.sets)) {
      const refusal = await this.receiver.takePolled(source, token)
      if (refusal) {
        refusals.set(id, refusal)
      } else {
        ack.push(id)
      }
    }
    if (ack.length + refusals.size > 0) {
      const setErrs = refusals.size > 0 ? Object.fromEntries(refusals) : undefined
      await transmitter.call('POST', url, { ack, setErrs, maxEvents: 0, returnImmediately: true })
    }
    return ack.length
  }
}
