import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { Webhook as Signer } from 'standardwebhooks'
import { storable } from '../audit/audit.js'
import { Database } from '../database/database.js'
import type { AuditEntry, Webhook } from '../database/generated/client.js'
import { messageOf } from '../environment/operator-error.js'
import { keptOutbound } from '../http/kept-outbound.js'
import { KeyRing } from '../secrets/key-ring.js'
import { Outbox } from './outbox.js'

const GIVE_UP_SECONDS = 3 * 86_400

export const secretRow = (id: string): string => `webhook/${id}`

/** Delivers the jobs that `auditAll` leaves, signed as Standard Webhooks has it. */
@Injectable()
export class WebhookSender implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly outbox: Outbox,
  ) {}

  onApplicationBootstrap(): void {
    this.outbox.work<string>('webhook', {
      run: (reference) => this.deliver(reference),
      retries: (_reference, ageSeconds) => ageSeconds < GIVE_UP_SECONDS,
    })
  }

  private async deliver(reference: string): Promise<void> {
    const [id = '', entryId = ''] = reference.split('/')
    const webhook = await this.db.webhook.findUnique({ where: { id, enabled: true } })
    const entry = await this.db.auditEntry.findUnique({ where: { id: entryId } })
    if (!webhook || !entry) {
      return
    }

    const lastError = await this.post(webhook, entry).then(
      () => null,
      (error: unknown) => storable(messageOf(error), 500),
    )
    if (lastError !== webhook.lastError) {
      await this.db.webhook.updateMany({ where: { id }, data: { lastError } })
    }
    if (lastError) {
      throw new Error(`The webhook ${id} failed: ${lastError}`)
    }
  }

  private async post({ id, url, allowInsecure, sealedSecret }: Webhook, entry: AuditEntry): Promise<void> {
    const body = JSON.stringify({ type: entry.action, timestamp: entry.createdAt, data: entry })
    const now = new Date()
    const headers = {
      'content-type': 'application/json',
      'webhook-id': entry.id,
      'webhook-timestamp': String(Math.floor(now.getTime() / 1000)),
      'webhook-signature': new Signer(this.ring.open<string>(secretRow(id), sealedSecret)).sign(entry.id, now, body),
    }
    const { ok, status } = await keptOutbound({ allowInsecure, timeoutSeconds: 10 })
      .fetch(url, { method: 'POST', headers, body })
      // Without the URL, whose path is often the receiver's own secret.
      .catch((error: Error) => Promise.reject(new Error(messageOf(error.cause))))
    if (!ok) {
      throw new Error(`it answered ${status}`)
    }
  }
}
