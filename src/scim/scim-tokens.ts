import { Inject, Injectable } from '@nestjs/common'
import { z } from 'zod'
import { audit, actorFacts } from '../audit/audit.js'
import { Database } from '../database/database.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import { timestamp } from '../http/openapi.js'
import { notFound, Problem } from '../http/problems.js'
import type { Actor } from '../http/route-access.js'
import { requireProvider } from '../providers/admin/provider-rights.js'
import { ProviderRegistry, type StoredProvider } from '../providers/provider-registry.js'
import { hashToken, randomToken } from '../secrets/random-token.js'
import { urlOfHost } from '../sites/sites.js'

export const tokenStatus = z.object({
  url: z.string(),
  createdAt: timestamp.nullable().describe('Null while there is no token.'),
  lastUsedAt: timestamp.nullable(),
})

export const issuedToken = z.object({ url: z.string(), token: z.string().describe('Shown this once.') })

export type IssuedToken = z.infer<typeof issuedToken>

export interface TokenStatus {
  url: string
  createdAt: Date | null
  lastUsedAt: Date | null
}

/** The one token with which a provider may push by SCIM. */
@Injectable()
export class ScimTokens {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async status(providerId: string, actor: Actor): Promise<TokenStatus> {
    const stored = await this.requireScimProvider(providerId, actor)
    const token = await this.db.scimToken.findUnique({ where: { providerId } })
    return { url: this.scimUrlOf(stored), createdAt: token?.createdAt ?? null, lastUsedAt: token?.lastUsedAt ?? null }
  }

  async issue(providerId: string, actor: Actor): Promise<IssuedToken> {
    const stored = await this.requireScimProvider(providerId, actor)
    const token = `holdfast_scim_${randomToken()}`

    await this.db.atomically(async (tx) => {
      await tx.scimToken.deleteMany({ where: { providerId } })
      await tx.scimToken.create({ data: { providerId, hash: hashToken(token) } })
      await audit(tx, 'scim.token-changed', `Created a SCIM token for "${providerId}".`, {
        ...actorFacts(actor),
        providerId,
      })
    })
    return { url: this.scimUrlOf(stored), token }
  }

  async withdraw(providerId: string, actor: Actor): Promise<void> {
    await this.requireScimProvider(providerId, actor)

    await this.db.atomically(async (tx) => {
      const { count } = await tx.scimToken.deleteMany({ where: { providerId } })
      if (count === 0) {
        throw notFound('SCIM token of', providerId)
      }
      await audit(tx, 'scim.token-changed', `Revoked the SCIM token of "${providerId}".`, {
        ...actorFacts(actor),
        providerId,
      })
    })
  }

  private async requireScimProvider(providerId: string, actor: Actor): Promise<StoredProvider> {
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
    return stored
  }

  private scimUrlOf({ host }: StoredProvider): string {
    return `${urlOfHost(this.settings.publicUrl, host)}/scim/v2`
  }
}
