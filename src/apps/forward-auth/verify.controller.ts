import { Controller, Get, Query, Res } from '@nestjs/common'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { Access, clientOf, type Site } from '../../http/route-access.js'
import { Answers } from '../../http/openapi.js'
import { safeRedirect } from '../../http/origins.js'
import { Problem, PROBLEMS } from '../../http/problems.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { Sites } from '../../sites/sites.js'
import { BrowserSessions } from '../entry/browser-sessions.js'
import { headersFor, verifyQuery, type VerifyQuery } from './identity-headers.js'

function loginUrl({ headers, host }: FastifyRequest, site: Site): string {
  const asked = headers['x-forwarded-uri']
  // Its cookies would never reach this host, and the browser would go round for ever.
  if (asked !== undefined && URL.parse(`http://${host}`)?.hostname !== new URL(site.url).hostname) {
    return `${site.realm.url}/login?error=unknownHost`
  }
  const redirect = (typeof asked === 'string' && asked.length <= 1500 && safeRedirect(asked, site.url)) || '/'
  return `${site.url}/api/auth/handover?${new URLSearchParams({ proxy: 'true', redirect }).toString()}`
}

@Controller('api/auth/verify')
export class VerifyController {
  constructor(
    private readonly browsers: BrowserSessions,
    private readonly transport: SessionTransport,
    private readonly sites: Sites,
  ) {}

  @Get()
  @Access('anyone')
  @Answers(200, 'For a reverse proxy: whether a request may pass, and who sent it. It renews an expired access token')
  async verify(@Query({ schema: verifyQuery }) query: VerifyQuery, @Res() reply: FastifyReply): Promise<void> {
    const { request } = reply
    const { site } = clientOf(request)
    const found = await this.browsers.find(request)
    if (found instanceof Problem) {
      if (PROBLEMS[found.code][0] !== 401) {
        throw found
      }
      void reply.header('location', loginUrl(request, site))
      if (query.redirect && request.headers.accept?.includes('text/html')) {
        return void reply.status(302).send()
      }
      throw found
    }

    await this.sites.noteBehindProxy(site)
    const { user, renewed } = found
    if (renewed) {
      void reply.header('set-cookie', await this.transport.accessCookie(renewed, '/'))
    }

    const headers = headersFor(user, site, query)
    if (!headers) {
      throw new Problem('forbidden', 'Your account may not use this application.')
    }
    void reply.headers(headers).send()
  }
}
