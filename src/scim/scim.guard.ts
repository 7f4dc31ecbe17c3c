import { createParamDecorator, Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common'
import type { FastifyReply } from 'fastify'
import { clientFacts, type AuditFacts } from '../audit/audit.js'
import { Database, secondsFromNow } from '../database/database.js'
import { Problem } from '../http/problems.js'
import { clientOf, type ActorRequest } from '../http/route-access.js'
import { hashToken } from '../secrets/random-token.js'
import { MEDIA_TYPE } from './protocol.js'

/** The provider that a token speaks for. */
export interface Tenant {
  providerId: string
  /** Of the SCIM service, without a trailing slash. */
  url: string
  facts: AuditFacts
}

export const providerDisabled = (id: string): Problem =>
  new Problem('forbidden', `The provider "${id}" is disabled, so it has no say. Enable it, and send this again.`)

type ScimRequest = ActorRequest & { tenant?: Tenant }

export const For = createParamDecorator(
  (_: unknown, context) => context.switchToHttp().getRequest<ScimRequest>().tenant,
)

@Injectable()
export class ScimGuard implements CanActivate {
  constructor(private readonly db: Database) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<ScimRequest>()
    const hash = hashToken(/^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '')
    const token = await this.db.scimToken.findUnique({
      where: { hash },
      include: { provider: { select: { enabled: true } } },
    })
    if (!token) {
      throw new Problem('unauthenticated', 'Send the SCIM token of a provider, as Authorization: Bearer.')
    }
    if (!token.provider.enabled) {
      throw providerDisabled(token.providerId)
    }
    if (!token.lastUsedAt || token.lastUsedAt < secondsFromNow(-60)) {
      await this.db.scimToken.updateMany({ where: { hash }, data: { lastUsedAt: new Date() } })
    }

    const { providerId } = token
    const client = clientOf(request)
    request.tenant = { providerId, url: `${client.site.url}/scim/v2`, facts: { ...clientFacts(client), providerId } }
    void context.switchToHttp().getResponse<FastifyReply>().type(MEDIA_TYPE)
    return true
  }
}
