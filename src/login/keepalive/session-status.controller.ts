import { Controller, Get, Req } from '@nestjs/common'
import { z } from 'zod'
import { userView } from '../../accounts/user-view.js'
import { Access, clientOf, type ActorRequest } from '../../http/route-access.js'
import { Answers } from '../../http/openapi.js'
import { Problem } from '../../http/problems.js'
import { Callers } from '../../sessions/callers.js'
import { RefreshTokens } from '../../sessions/refresh-tokens.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { endReasonOf } from '../../sessions/sessions.js'

const status = z.object({
  user: userView.nullable().describe('Null when the access token has expired, and a keepalive must come first.'),
  rights: z.object({ isAdmin: z.boolean(), isAuditor: z.boolean(), adminOf: z.array(z.string()) }).nullable(),
  renewInSeconds: z.number().describe('When the next keepalive is due.'),
})

/** A page cannot read its cookies, so this tells it how they stand. */
@Controller('api/auth/session')
export class SessionStatusController {
  constructor(
    private readonly callers: Callers,
    private readonly refreshTokens: RefreshTokens,
    private readonly transport: SessionTransport,
  ) {}

  @Get()
  @Access('anyone')
  @Answers(200, 'Whether the session lives, and when to renew it. It extends nothing, and asks no provider', status)
  async read(@Req() request: ActorRequest): Promise<z.infer<typeof status>> {
    const known = await this.callers.identify(request)
    const { realm } = clientOf(request).site
    if (!(known instanceof Problem) && known.renewAt && known.rights.home.realm.id === realm.id) {
      const { isAdmin, isAuditor, adminOf } = known.rights
      return {
        user: known.user,
        rights: { isAdmin, isAuditor, adminOf: [...new Set(adminOf)] },
        renewInSeconds: Math.max(0, known.renewAt - Date.now()) / 1000,
      }
    }

    const token = this.transport.cookie(request, 'refresh')
    const found = token && (await this.refreshTokens.find(token))
    if (!found) {
      throw known instanceof Problem ? known : new Problem('unauthenticated')
    }

    const ended = endReasonOf(found.session)
    if (ended) {
      throw new Problem(ended)
    }
    return { user: null, rights: null, renewInSeconds: 0 }
  }
}
