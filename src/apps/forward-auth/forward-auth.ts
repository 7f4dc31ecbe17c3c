import { Injectable } from '@nestjs/common'
import type { FastifyRequest } from 'fastify'
import { safeRedirect } from '../../http/origins.js'
import { Problem, PROBLEMS } from '../../http/problems.js'
import { clientOf, type Site } from '../../http/route-access.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { Sites } from '../../sites/sites.js'
import { BrowserSessions } from '../entry/browser-sessions.js'
import { headersFor, type VerifyQuery } from './identity-headers.js'

/** The headers go with a refusal too: it may name the login page, or bring a renewed cookie. */
export type ProxyAnswer = { headers: Record<string, string> } & ({ status: 200 | 302 } | { refusal: Problem })

function loginUrl({ headers, host }: FastifyRequest, site: Site): string {
  const asked = headers['x-forwarded-uri']
  // Its cookies would never reach this host, and the browser would go round for ever.
  if (asked !== undefined && URL.parse(`http://${host}`)?.hostname !== new URL(site.url).hostname) {
    return `${site.realm.url}/login?error=unknownHost`
  }
  const redirect = (typeof asked === 'string' && asked.length <= 1500 && safeRedirect(asked, site.url)) || '/'
  return `${site.url}/api/auth/handover?${new URLSearchParams({ proxy: 'true', redirect }).toString()}`
}

/** Tells a reverse proxy whether a request may pass, and who sent it. `FastPath` repeats a yes without coming here. */
@Injectable()
export class ForwardAuth {
  constructor(
    private readonly browsers: BrowserSessions,
    private readonly transport: SessionTransport,
    private readonly sites: Sites,
  ) {}

  async verify(request: FastifyRequest, query: VerifyQuery): Promise<ProxyAnswer> {
    const { site } = clientOf(request)
    const session = await this.browsers.find(request)
    if (session instanceof Problem) {
      if (PROBLEMS[session.code][0] !== 401) {
        throw session
      }
      const headers = { location: loginUrl(request, site) }
      const isRedirected = query.redirect && request.headers.accept?.includes('text/html')
      return isRedirected ? { headers, status: 302 } : { headers, refusal: session }
    }

    await this.sites.noteBehindProxy(site)
    const cookie = session.renewed && { 'set-cookie': await this.transport.accessCookie(session.renewed, '/') }
    const identity = headersFor(session.user, site, query)
    const headers = { ...cookie, ...identity }
    return identity
      ? { headers, status: 200 }
      : { headers, refusal: new Problem('forbidden', 'Your account may not use this application.') }
  }
}
