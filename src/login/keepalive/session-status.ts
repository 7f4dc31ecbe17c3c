import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { userView } from '../../accounts/user-view.js'
import { Problem } from '../../http/problems.js'
import { clientOf, type ActorRequest } from '../../http/route-access.js'
import { Callers } from '../../sessions/callers.js'
import { RefreshTokens } from '../../sessions/refresh-tokens.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { endReasonOf } from '../../sessions/sessions.js'

export const statusView = z.object({
  user: userView.nullable().describe('Null when the access token has expired, and a keepalive must come first.'),
  rights: z.object({ isAdmin: z.boolean(), isAuditor: z.boolean(), adminOf: z.array(z.string()) }).nullable(),
  renewInSeconds: z.number().describe('When the next keepalive is due.'),
})

export type StatusView = z.infer<typeof statusView>

/** A page cannot read its cookies, so this tells it how they stand. */
@Injectable()
export class SessionStatus {
  constructor(
    private readonly callers: Callers,
    private readonly refreshTokens: RefreshTokens,
    private readonly transport: SessionTransport,
  ) {}

  async read(request: ActorRequest): Promise<StatusView> {
    const caller = await this.callers.identify(request)
    const { realm } = clientOf(request).site
    if (!(caller instanceof Problem) && caller.renewAt && caller.rights.home.realm.id === realm.id) {
      const { isAdmin, isAuditor, adminOf } = caller.rights
      return {
        user: caller.user,
        rights: { isAdmin, isAuditor, adminOf: [...new Set(adminOf)] },
        renewInSeconds: Math.max(0, caller.renewAt - Date.now()) / 1000,
      }
    }

    const token = this.transport.cookie(request, 'refresh')
    const found = token && (await this.refreshTokens.find(token))
    if (!found) {
      throw caller instanceof Problem ? caller : new Problem('unauthenticated')
    }

    const ended = endReasonOf(found.session)
    if (ended) {
      throw new Problem(ended)
    }
    return { user: null, rights: null, renewInSeconds: 0 }
  }
}
