import { Injectable } from '@nestjs/common'
import { v7 as uuid } from 'uuid'
import { audit, storable } from '../../audit/audit.js'
import { Database, secondsFromNow, type Transaction } from '../../database/database.js'
import type { AppStream } from '../../database/generated/client.js'
import { isLoopback } from '../../http/addresses.js'
import { invalidInput, notFound, Problem } from '../../http/problems.js'
import { KeyRing } from '../../secrets/key-ring.js'
import { DELIVERY_METHODS } from '../../signals/vocabulary.js'
import type { Receiver } from './receiver.guard.js'
import { signalOfVerification } from './signal-events.js'
import { SignalQueue } from './signal-queue.js'
import {
  authorizationRow,
  configurationOf,
  holdsEvents,
  MIN_VERIFICATION_SECONDS,
  statusOf,
  SUPPORTED_EVENTS,
  type StatusChange,
  type StreamChange,
  type StreamConfiguration,
  type StreamInput,
  type VerificationRequest,
} from './stream-settings.js'
import { ToldClaims } from './told-claims.js'

type Columns = Pick<AppStream, 'pushUrl' | 'sealedAuthorization' | 'eventsRequested' | 'description'>

/** For what a new or a replaced stream leaves out. Without a delivery it is polled (SSF 1.0, 8.1.1.1). */
const DEFAULTS: Columns = {
  pushUrl: null,
  sealedAuthorization: null,
  eventsRequested: SUPPORTED_EVENTS,
  description: null,
}

const deliveryOf = ({ pushUrl }: AppStream): string => (pushUrl ? `pushed to ${new URL(pushUrl).origin}` : 'polled')

/**
 * An app's own management of its stream. It has at most one: a person's events reach an app in order, so a forgotten
 * stream would hold up a live one.
 */
@Injectable()
export class AppStreams {
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly queue: SignalQueue,
    private readonly toldClaims: ToldClaims,
  ) {}

  /** Another app's stream is not found. */
  async find(tx: Transaction, { app }: Receiver, id: string): Promise<AppStream> {
    const stream = await tx.appStream.findFirst({ where: { id: storable(id, 200), appId: app.id } })
    if (!stream) {
      throw notFound('stream', id)
    }
    return stream
  }

  /** Without an id, the list. */
  async read(receiver: Receiver, id: string | undefined): Promise<StreamConfiguration | StreamConfiguration[]> {
    if (id !== undefined) {
      return configurationOf(await this.find(this.db, receiver, id), receiver.issuer)
    }
    const streams = await this.db.appStream.findMany({ where: { appId: receiver.app.id } })
    return streams.map((stream) => configurationOf(stream, receiver.issuer))
  }

  async readStatus(receiver: Receiver, id: string): Promise<StatusChange> {
    return statusOf(await this.find(this.db, receiver, id))
  }

  async create(receiver: Receiver, input: StreamInput): Promise<StreamConfiguration> {
    const { app, issuer } = receiver
    const id = uuid()
    const data = { id, appId: app.id, ...this.columnsOf(receiver, id, input, DEFAULTS) }
    await this.toldClaims.rememberEveryone(this.db, app)
    return this.db.atomically(async (tx) => {
      if (await tx.appStream.count({ where: { appId: app.id } })) {
        throw new Problem('alreadyExists', 'This app has a stream already. Change that one, or delete it first.')
      }
      const stream = await tx.appStream.create({ data })
      await this.record(tx, receiver, `created a stream, which is ${deliveryOf(stream)}`)
      return configurationOf(stream, issuer)
    })
  }

  /** `update` keeps what the change leaves out, and `replace` does not. */
  async change(receiver: Receiver, change: StreamChange, mode: 'update' | 'replace'): Promise<StreamConfiguration> {
    const { app, issuer } = receiver
    const { stream_id: id, iss = issuer, aud = app.id } = change
    if (iss !== issuer || String(aud) !== app.id) {
      throw invalidInput({ path: iss === issuer ? 'aud' : 'iss', message: 'cannot be changed' })
    }
    return this.db.atomically(async (tx) => {
      const before = await this.locked(tx, receiver, id)
      const data = this.columnsOf(receiver, id, change, mode === 'update' ? before : DEFAULTS)
      const stream = await tx.appStream.update({ where: { id }, data })
      if (stream.pushUrl !== before.pushUrl || stream.sealedAuthorization !== before.sealedAuthorization) {
        await this.queue.requeue(tx, stream, holdsEvents(stream))
      }
      await this.record(tx, receiver, `changed its stream, which is ${deliveryOf(stream)}`)
      return configurationOf(stream, issuer)
    })
  }

  setStatus(receiver: Receiver, { stream_id: id, status, reason }: StatusChange): Promise<StatusChange> {
    return this.db.atomically(async (tx) => {
      const before = await this.locked(tx, receiver, id)
      const stream = await tx.appStream.update({ where: { id }, data: { status, statusReason: reason ?? null } })
      if (status !== before.status) {
        await this.queue.requeue(tx, stream, holdsEvents(stream))
        await this.record(tx, receiver, `set its stream to ${status}`)
      }
      return statusOf(stream)
    })
  }

  delete(receiver: Receiver, id: string): Promise<void> {
    return this.db.atomically(async (tx) => {
      // The outbox then finds no stream, and records that the app was never told.
      await this.queue.requeue(tx, await this.locked(tx, receiver, id), false)
      await tx.appStream.delete({ where: { id } })
      await this.record(tx, receiver, 'deleted its stream')
    })
  }

  verify(receiver: Receiver, { stream_id: id, state }: VerificationRequest): Promise<void> {
    return this.db.atomically(async (tx) => {
      const stream = await this.locked(tx, receiver, id)
      if (stream.verificationAskedAt && stream.verificationAskedAt > secondsFromNow(-MIN_VERIFICATION_SECONDS)) {
        const detail = `A stream can be verified once in ${MIN_VERIFICATION_SECONDS} s.`
        throw new Problem('throttled', detail, { retryAfterSeconds: MIN_VERIFICATION_SECONDS })
      }
      await tx.appStream.update({ where: { id }, data: { verificationAskedAt: new Date() } })
      await this.queue.add(tx, new Map([[stream.appId, stream]]), [signalOfVerification(stream.appId, state)])
    })
  }

  private async locked(tx: Transaction, receiver: Receiver, id: string): Promise<AppStream> {
    await tx.$executeRaw`SELECT FROM app_stream WHERE app_id = ${receiver.app.id} FOR UPDATE`
    return this.find(tx, receiver, id)
  }

  private columnsOf({ app }: Receiver, id: string, input: StreamInput, base: Columns): Columns {
    const { delivery, events_requested: eventsRequested = base.eventsRequested, description = base.description } = input
    if (delivery?.method !== DELIVERY_METHODS.push) {
      const { pushUrl, sealedAuthorization } = delivery ? DEFAULTS : base
      return { eventsRequested, description, pushUrl, sealedAuthorization }
    }

    const { endpoint_url: pushUrl, authorization_header: header } = delivery
    const url = new URL(pushUrl)
    if (url.protocol === 'http:' && !isLoopback(url) && !app.allowInsecure) {
      const message = "is not encrypted; use https://, or have an admin set the app's allowInsecure"
      throw invalidInput({ path: 'delivery.endpoint_url', message })
    }
    // The header is never shown, so an app that sends back what it has read keeps it. It follows to no other URL.
    const kept = pushUrl === base.pushUrl ? base.sealedAuthorization : null
    const sealedAuthorization = header ? this.ring.seal(authorizationRow(id), header) : kept
    return { eventsRequested, description, pushUrl, sealedAuthorization }
  }

  private async record(tx: Transaction, { app, facts }: Receiver, what: string): Promise<void> {
    await audit(tx, 'signal.stream-changed', `The app "${app.id}" ${what}.`, facts)
  }
}
