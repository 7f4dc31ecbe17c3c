import { Injectable } from '@nestjs/common'
import type { FastifyReply } from 'fastify'
import type { Assurance } from '../../access/assurance.js'
import type { UserView } from '../../accounts/user-view.js'
import { Database } from '../../database/database.js'
import type { Session } from '../../database/generated/client.js'
import { Problem } from '../../http/problems.js'
import { clientOf, type ActorRequest } from '../../http/route-access.js'
import { Keepalive } from '../../login/keepalive/keepalive.js'
import { ProviderRegistry } from '../../providers/provider-registry.js'
import { Callers } from '../../sessions/callers.js'
import { findSession } from '../../sessions/session-row.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { Sessions, type GrantedSession } from '../../sessions/sessions.js'
import { opensAppsOf } from '../forward-auth/identity-headers.js'

export interface BrowserSession {
  sessionId: string
  user: UserView
  /** Set when the access token had expired, and the browser should get a new one. */
  renewed?: GrantedSession
}

export interface SignInTimes {
  /** To Holdfast. */
  signedInAt: Date
  /** Earlier than that, if the provider let the person through on a session of its own. */
  authenticatedAt: Date
}

/** A browser's session, with all that an app may demand of it. */
export interface SignedIn extends SignInTimes, Assurance {
  id: string
  user: UserView
}

/** The session of a request that no script of ours keeps alive. */
@Injectable()
export class BrowserSessions {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly sessions: Sessions,
    private readonly callers: Callers,
    private readonly keepalive: Keepalive,
    private readonly transport: SessionTransport,
  ) {}

  /** The cookie comes first, since an Authorization header may be meant for the app. A restricted session is none. */
  async find(request: ActorRequest): Promise<BrowserSession | Problem> {
    const client = clientOf(request)
    const refreshToken = this.transport.cookie(request, 'refresh')
    const accessToken = this.transport.cookie(request, 'access') ?? this.transport.accessTokenOf(request)
    const caller = await this.callers.byToken(accessToken)
    if (!(caller instanceof Problem) && caller.rights.sessionId && opensAppsOf(caller.rights.home, client.site)) {
      return caller.restriction
        ? new Problem('unauthenticated')
        : { sessionId: caller.rights.sessionId, user: caller.user }
    }
    if (!refreshToken) {
      return caller instanceof Problem ? caller : new Problem('unauthenticated')
    }

    try {
      const renewed = await this.keepalive.run(refreshToken, client, { rotate: false })
      return renewed.session.restriction || !opensAppsOf(renewed.site, client.site)
        ? new Problem('unauthenticated')
        : { sessionId: renewed.session.id, user: renewed.user, renewed }
    } catch (error) {
      if (error instanceof Problem) {
        return error
      }
      throw error
    }
  }

  /** As `find`, and the reply gets the renewed cookie. */
  async signedIn(reply: FastifyReply, cookiePath?: string): Promise<SignedIn | Problem> {
    const found = await this.find(reply.request)
    return found instanceof Problem ? found : this.adopt(found, reply, cookiePath)
  }

  /**
   * As `signedIn`, for a new sign-in to an app. That may last long, so the provider has its say first, even though the
   * access token is still good. In an outage the token stands.
   */
  async confirmed(reply: FastifyReply): Promise<SignedIn | Problem> {
    const found = await this.find(reply.request)
    if (found instanceof Problem) {
      return found
    }
    // A renewal has just asked the provider.
    if (found.renewed) {
      return this.adopt(found, reply)
    }
    const seen = await findSession(this.db, found.sessionId)
    if (!seen) {
      return new Problem('unauthenticated')
    }
    try {
      const { session, user } = await this.keepalive.runForApp(seen, clientOf(reply.request))
      return session.restriction ? new Problem('unauthenticated') : await this.describe(session, user)
    } catch (error) {
      if (error instanceof Problem) {
        return this.signedIn(reply)
      }
      throw error
    }
  }

  private async adopt(found: BrowserSession, reply: FastifyReply, cookiePath?: string): Promise<SignedIn | Problem> {
    if (found.renewed) {
      void reply.header('set-cookie', await this.transport.accessCookie(found.renewed, cookiePath))
    }
    const session = await findSession(this.db, found.sessionId)
    return session ? this.describe(session, found.user) : new Problem('unauthenticated')
  }

  private async describe(session: Session, user: UserView): Promise<SignedIn> {
    const { provider } = (await this.registry.find(session.providerId)) ?? {}
    const upstream = provider?.authenticatedAt && this.sessions.upstreamOf(session)
    const stated = upstream && provider.authenticatedAt?.(upstream)
    const { id, createdAt: signedInAt, amr, hasSecondFactor, upstreamAcr } = session
    const authenticatedAt = stated && stated < signedInAt ? stated : signedInAt
    return { id, user, signedInAt, authenticatedAt, amr, hasSecondFactor, upstreamAcr }
  }
}
