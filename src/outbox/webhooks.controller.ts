import { Body, Controller, Delete, Get, Param, Patch, Post, Query } from '@nestjs/common'
import { randomBytes } from 'node:crypto'
import { v7 as uuid } from 'uuid'
import { z } from 'zod'
import { ACTIONS } from '../audit/actions.js'
import { audit, actorFacts, changesOf } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import type { Webhook } from '../database/generated/client.js'
import { lockName } from '../database/locks.js'
import { Caller, type Actor } from '../http/route-access.js'
import { mergePatch, type JsonObject } from '../http/merge-patch.js'
import { Answers, timestamp } from '../http/openapi.js'
import { pageArguments, pageOf, pageQuery, toPage, type Page, type PageQuery } from '../http/paging.js'
import { notFound } from '../http/problems.js'
import { httpUrl, requireHttps } from '../http/urls.js'
import { line, patchBody, validate } from '../http/validation.js'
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

const webhookSettings = fields.superRefine(requireHttps('url'))
const webhookView = fields.extend({ id: z.string(), lastError: z.string().nullable(), createdAt: timestamp })
const withSecret = webhookView.extend({ secret: z.string().describe('Shown this once.') })

type Settings = z.infer<typeof fields>
type View = Omit<Webhook, 'sealedSecret'>

const omit = { sealedSecret: true } as const

/** The path of a receiver's URL is often a secret of its own. */
const forAudit = ({ url, actions, enabled, allowInsecure }: Settings): object => ({
  origin: new URL(url).origin,
  actions,
  enabled,
  allowInsecure,
})

@Controller('api/webhooks')
export class WebhooksController {
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
  ) {}

  @Get()
  @Answers(200, 'List webhooks', pageOf(webhookView))
  async list(@Query({ schema: pageQuery }) query: PageQuery): Promise<Page<View>> {
    return toPage(await this.db.webhook.findMany({ ...pageArguments(query, ['url'], {}), omit }), query, (row) => row)
  }

  @Post()
  @Answers(201, 'Create a webhook', withSecret)
  create(
    @Body({ schema: webhookSettings }) settings: Settings,
    @Caller() actor: Actor,
  ): Promise<View & { secret: string }> {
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

  @Get(':id')
  @Answers(200, 'Read a webhook', webhookView)
  read(@Param('id') id: string): Promise<View> {
    return this.find(this.db, id)
  }

  @Patch(':id')
  @Answers(200, 'Change a webhook', webhookView)
  update(
    @Param('id') id: string,
    @Body({ schema: patchBody }) patch: JsonObject,
    @Caller() actor: Actor,
  ): Promise<View> {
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

  @Delete(':id')
  @Answers(204, 'Delete a webhook')
  delete(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.db.atomically(async (tx) => {
      const details = forAudit(await this.find(tx, id))
      await tx.webhook.delete({ where: { id } })
      await audit(tx, 'webhook.deleted', `Deleted the webhook ${id}.`, { ...actorFacts(actor), details })
    })
  }

  private async find(tx: Transaction, id: string): Promise<View> {
    const row = await tx.webhook.findUnique({ where: { id }, omit })
    if (!row) {
      throw notFound('webhook', id)
    }
    return row
  }
}
