import { Controller, Delete, Get, Inject, Param, Post } from '@nestjs/common'
import { z } from 'zod'
import { audit, actorFacts } from '../audit/audit.js'
import { Database } from '../database/database.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { Answers, timestamp } from '../http/openapi.js'
import { notFound, Problem } from '../http/problems.js'
import { requireProvider } from '../providers/admin/provider-rights.js'
import { ProviderRegistry } from '../providers/provider-registry.js'
import { hashToken, randomToken } from '../secrets/random-token.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import { urlOfHost } from '../sites/sites.js'

const status = z.object({
  url: z.string(),
  createdAt: timestamp.nullable().describe('Null while there is no token.'),
  lastUsedAt: timestamp.nullable(),
})

const made = z.object({ url: z.string(), token: z.string().describe('Shown this once.') })

@Controller('api/providers/:id/scim-token')
export class ScimTokensController {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'Whether a provider has a SCIM token', status)
  async read(@Param('id') providerId: string, @Caller() actor: Actor): Promise<object> {
    const url = await this.urlFor(providerId, actor)
    const { createdAt = null, lastUsedAt = null } =
      (await this.db.scimToken.findUnique({ where: { providerId } })) ?? {}
    return { url, createdAt, lastUsedAt }
  }

  @Post()
  @Access('organizationAdmin')
  @Answers(201, "Make a provider's SCIM token. It replaces the earlier one", made)
  async create(@Param('id') providerId: string, @Caller() actor: Actor): Promise<z.infer<typeof made>> {
    const url = await this.urlFor(providerId, actor)
    const token = `holdfast_scim_${randomToken()}`
    await this.db.atomically(async (tx) => {
      await tx.scimToken.deleteMany({ where: { providerId } })
      await tx.scimToken.create({ data: { providerId, hash: hashToken(token) } })
      await audit(tx, 'scim.token-changed', `Made a SCIM token for "${providerId}".`, {
        ...actorFacts(actor),
        providerId,
      })
    })
    return { url, token }
  }

  @Delete()
  @Access('organizationAdmin')
  @Answers(204, "Withdraw a provider's SCIM token. What SCIM has said stays")
  async delete(@Param('id') providerId: string, @Caller() actor: Actor): Promise<void> {
    await this.urlFor(providerId, actor)
    await this.db.atomically(async (tx) => {
      if (!(await tx.scimToken.deleteMany({ where: { providerId } })).count) {
        throw notFound('SCIM token of', providerId)
      }
      await audit(tx, 'scim.token-changed', `Withdrew the SCIM token of "${providerId}".`, {
        ...actorFacts(actor),
        providerId,
      })
    })
  }

  private async urlFor(providerId: string, actor: Actor): Promise<string> {
    await requireProvider(this.db, providerId, actor)
    const stored = await this.registry.find(providerId)
    if (!stored) {
      throw notFound('provider', providerId)
    }
    if (stored.type.builtIn) {
      throw new Problem(
        'builtInProvider',
        'SCIM speaks for a provider that signs its people in, and not for local passwords.',
      )
    }
    return `${urlOfHost(this.settings.publicUrl, stored.host)}/scim/v2`
  }
}
