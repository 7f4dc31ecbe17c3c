import { Injectable } from '@nestjs/common'
import { randomBytes } from 'node:crypto'
import { v7 as uuid } from 'uuid'
import { z } from 'zod'
import { ACTIONS } from '../audit/actions.js'
import { audit, actorFacts, changesOf } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import type { Webhook } from '../database/generated/client.js'
import { lockName } from '../database/locks.js'
import { mergePatch, type JsonObject } from '../http/merge-patch.js'
import { timestamp } from '../http/openapi.js'
import { pageArguments, toPage, type Page, type PageQuery } from '../http/paging.js'
import { notFound } from '../http/problems.js'
import type { Actor } from '../http/route-access.js'
import { httpUrl, requireHttps } from '../http/urls.js'
import { line, validate } from '../http/validation.js'
import { KeyRing } from '../secrets/key-ring.js'
import { secretRow } from './webhook-sender.js'

const namesAnAction = (wanted: string): boolean =>
  Object.keys(ACTIONS).some((action) =>
    wanted.endsWith('*') ? action.startsWith(wanted.slice(0, -1)) : action === wanted,
  )

const fields = z.strictObject({
  url: httpUrl,
  actions: z
    .array(line().refine(namesAnAction, 'must be an audit action, or its beginning and *'))
    .min(1)
    .max(100)
    .default(['*']),
  enabled: z.boolean().default(true),
  allowInsecure: z.boolean().default(false),
})

export const webhookSettings = fields.superRefine(requireHttps('url'))
export const webhookView = fields.extend({ id: z.string(), lastError: z.string().nullable(), createdAt: timestamp })
export const webhookWithSecret = webhookView.extend({ secret: z.string().describe('Shown this once.') })

export type WebhookSettings = z.infer<typeof fields>
export type WebhookView = Omit<Webhook, 'sealedSecret'>
export type WebhookWithSecret = WebhookView & { secret: string }

const omit = { sealedSecret: true } as const

/** The path of a receiver's URL is often a secret of its own. */
const forAudit = ({ url, actions, enabled, allowInsecure }: WebhookSettings): object => ({
  origin: new URL(url).origin,
  actions,
  enabled,
  allowInsecure,
})

/** The receivers of audit entries, as a superadmin keeps them. */
@Injectable()
export class Webhooks {
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
  ) {}

  async list(query: PageQuery): Promise<Page<WebhookView>> {
    const rows = await this.db.webhook.findMany({ ...pageArguments(query, ['url'], {}), omit })
    return toPage(rows, query, (row) => row)
  }

  create(settings: WebhookSettings, actor: Actor): Promise<WebhookWithSecret> {
    const id = uuid()
    const secret = `whsec_${randomBytes(32).toString('base64')}`

    return this.db.atomically(async (tx) => {
      const row = await tx.webhook.create({
        data: { ...settings, id, sealedSecret: this.ring.seal(secretRow(id), secret) },
        omit,
      })
      await audit(tx, 'webhook.created', `Created the webhook ${id}.`, {
        ...actorFacts(actor),
        details: forAudit(settings),
      })
      return { ...row, secret }
    })
  }

  read(id: string): Promise<WebhookView> {
    return this.find(this.db, id)
  }

  update(id: string, patch: JsonObject, actor: Actor): Promise<WebhookView> {
    return this.db.atomically(async (tx) => {
      await lockName(tx, secretRow(id))
      const before = await this.find(tx, id)
      const { id: _id, lastError: _lastError, createdAt: _createdAt, ...merged } = mergePatch(before, patch)
      const data = validate(webhookSettings, merged)

      const details = { changes: changesOf(forAudit(before), forAudit(data)), urlChanged: data.url !== before.url }
      await audit(tx, 'webhook.updated', `Changed the webhook ${id}.`, { ...actorFacts(actor), details })
      return tx.webhook.update({ where: { id }, data, omit })
    })
  }

  delete(id: string, actor: Actor): Promise<void> {
    return this.db.atomically(async (tx) => {
      const details = forAudit(await this.find(tx, id))
      await tx.webhook.delete({ where: { id } })
      await audit(tx, 'webhook.deleted', `Deleted the webhook ${id}.`, { ...actorFacts(actor), details })
    })
  }

  private async find(tx: Transaction, id: string): Promise<WebhookView> {
    const row = await tx.webhook.findUnique({ where: { id }, omit })
    if (!row) {
      throw notFound('webhook', id)
    }
    return row
  }
}
