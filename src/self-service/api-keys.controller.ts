import { Body, Controller, Delete, Get, Param, Post, Query } from '@nestjs/common'
import { z } from 'zod'
import { Notices } from '../accounts/notices.js'
import { audit, actorFacts } from '../audit/audit.js'
import { Database, secondsFromNow } from '../database/database.js'
import type { ApiKey } from '../database/generated/client.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { Answers, timestamp } from '../http/openapi.js'
import { pageArguments, pageOf, pageQuery, toPage, type Page, type PageQuery } from '../http/paging.js'
import { invalidInput, notFound, Problem } from '../http/problems.js'
import { dateOrTime, line } from '../http/validation.js'
import { hashToken, randomToken } from '../secrets/random-token.js'
import { SCOPES, scopesOf } from '../sessions/scopes.js'
import { Sessions } from '../sessions/sessions.js'
import { lastingProof, OwnerProof } from './owner-proof.js'

const DEFAULT_DAYS = 90

const newKey = z.strictObject({
  name: line(),
  scopes: z.array(z.enum(SCOPES)).min(1).max(SCOPES.length),
  expiresAt: dateOrTime.optional().describe(`By default, in ${DEFAULT_DAYS} days.`),
})

const keyRequest = newKey.extend(lastingProof.shape)

const keyView = newKey.extend({
  id: z.string(),
  userId: z.string(),
  siteId: z.string().nullable(),
  providerId: z.string().describe('That of the session that made it. It works while that provider signs its owner in.'),
  createdAt: timestamp,
  expiresAt: timestamp,
  lastUsedAt: timestamp.nullable(),
})

const omit = { hash: true, realmId: true } as const

type View = Omit<ApiKey, keyof typeof omit>

const keysOf = ({ overAll, userId }: Actor): { userId?: string } => (overAll ? {} : { userId })

/** A key acts with the rights that its maker has at that moment, narrowed by its scopes. */
@Controller('api/api-keys')
export class ApiKeysController {
  constructor(
    private readonly db: Database,
    private readonly sessions: Sessions,
    private readonly owner: OwnerProof,
    private readonly notices: Notices,
  ) {}

  @Get()
  @Access('user')
  @Answers(200, 'List your API keys, or as a superadmin or an auditor all', pageOf(keyView))
  async list(@Query({ schema: pageQuery }) query: PageQuery, @Caller() actor: Actor): Promise<Page<View>> {
    return toPage(
      await this.db.apiKey.findMany({ ...pageArguments(query, ['name'], keysOf(actor)), omit }),
      query,
      (row) => row,
    )
  }

  // Most providers can be asked only with a session, so the key of a bound account would outlive its owner's place there.
  @Post()
  @Access('user', { unboundOnly: true })
  @Answers(201, 'Make an API key', keyView.extend({ key: z.string().describe('Shown this once.') }))
  async create(
    @Body({ schema: keyRequest }) { currentPassword, ...body }: z.infer<typeof keyRequest>,
    @Caller() actor: Actor,
  ): Promise<View & { key: string }> {
    const beyond = body.scopes.filter((scope) => !scopesOf(actor).includes(scope))
    if (beyond.length > 0) {
      throw new Problem('forbidden', `A key cannot have more than its maker, and you lack ${beyond.join(', ')}.`)
    }
    const expiresAt = body.expiresAt ? new Date(body.expiresAt) : secondsFromNow(DEFAULT_DAYS * 86_400)
    if (expiresAt <= new Date()) {
      throw invalidInput({ path: 'expiresAt', message: 'must be in the future' })
    }

    await this.owner.require({ currentPassword }, actor, 'lasting')
    const key = `holdfast_${randomToken()}`
    const { userId, home } = actor
    return this.sessions.changeOwnCredentials(actor, async (tx, _user, { providerId }) => {
      const row = await tx.apiKey.create({
        data: { ...body, expiresAt, userId, providerId, siteId: home.id, realmId: home.realm.id, hash: hashToken(key) },
        omit,
      })
      await audit(tx, 'api-key.created', `Made the API key "${row.name}".`, {
        ...actorFacts(actor),
        userId,
        details: row,
      })
      await this.notices.send(
        tx,
        userId,
        'keys',
        `The API key "${row.name}" was made, with the scopes ${row.scopes.join(', ')}.`,
      )
      return { ...row, key }
    })
  }

  @Get(':id')
  @Access('user')
  @Answers(200, 'Read an API key', keyView)
  async read(@Param('id') id: string, @Caller() actor: Actor): Promise<View> {
    const row = await this.db.apiKey.findUnique({ where: { id, ...keysOf(actor) }, omit })
    if (!row) {
      throw notFound('API key', id)
    }
    return row
  }

  @Delete(':id')
  @Access('user')
  @Answers(204, "Withdraw your API key, or as a superadmin anyone's")
  async delete(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    const { name, userId } = await this.read(id, actor)
    await this.db.atomically(async (tx) => {
      await tx.apiKey.delete({ where: { id } })
      await this.notices.send(tx, userId, 'keys', `The API key "${name}" was withdrawn.`)
      await audit(tx, 'api-key.deleted', `Withdrew the API key "${name}".`, {
        ...actorFacts(actor),
        userId,
        details: { id },
      })
    })
  }
}
