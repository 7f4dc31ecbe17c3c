import { Controller, Get, Query, Res } from '@nestjs/common'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { z } from 'zod'
import { Access, clientOf, type Site } from '../http/access.js'
import { Answers } from '../http/openapi.js'
import { safeRedirect } from '../http/origins.js'
import { Problem, PROBLEMS } from '../http/problems.js'
import { SessionTransport } from '../sessions/session-transport.js'
import { BrowserSessions } from './browser-sessions.js'

const list = z
  .string()
  .max(2000)
  .transform((text) =>
    text
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean),
  )
  .default([])

const verifyQuery = z.object({
  organization: list.describe('The person must be a member of one of these, separated by commas.'),
  role: list.describe("They must have one of these there. Without `organization`, in the site's, or else in any."),
  redirect: z
    .stringbool()
    .default(false)
    .describe('Answers a browser with 302 in place of 401, for proxies that pass the answer on.'),
})

/** Printable ASCII stays, and all else is percent-encoded UTF-8. So no name can end a header or be misread. */
export const headerText = (text: string, separators = ''): string =>
  text
    .toWellFormed()
    .replace(/^ | $|[^ -~]+|[%,:]/g, (found) =>
      /^[,:]$/.test(found) && !separators.includes(found) ? found : encodeURIComponent(found),
    )

function loginUrl({ headers, host }: FastifyRequest, site: Site): string {
  const asked = headers['x-forwarded-uri']
  // Its cookies would never reach this host, and the browser would go round for ever.
  if (asked !== undefined && URL.parse(`http://${host}`)?.hostname !== new URL(site.url).hostname)
    return `${site.realm.url}/login?error=unknownHost`
  const redirect = (typeof asked === 'string' && asked.length <= 1500 && safeRedirect(asked, site.url)) || '/'
  return `${site.url}/api/auth/handover?${new URLSearchParams({ proxy: 'true', redirect }).toString()}`
}

@Controller('api/auth/verify')
export class VerifyController {
  constructor(
    private readonly browsers: BrowserSessions,
    private readonly transport: SessionTransport,
  ) {}

  @Get()
  @Access('anyone')
  @Answers(200, 'For a reverse proxy: whether a request may pass, and who sent it. It renews an expired access token')
  async verify(
    @Query({ schema: verifyQuery }) query: z.infer<typeof verifyQuery>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const { request } = reply
    const [{ site }, found] = [clientOf(request), await this.browsers.of(request)]
    if (found instanceof Problem) {
      if (PROBLEMS[found.code][0] !== 401) throw found
      void reply.header('location', loginUrl(request, site))
      if (query.redirect && request.headers.accept?.includes('text/html')) return void reply.status(302).send()
      throw found
    }
    const { user, renewed } = found
    if (renewed) void reply.header('set-cookie', await this.transport.accessCookie(renewed, '/'))
    const among =
      query.organization.length === 0 && query.role.length > 0 && site.organizationId
        ? [site.organizationId]
        : query.organization
    const memberships = user.organizations.filter(({ id }) => among.length === 0 || among.includes(id))
    const passes =
      among.length + query.role.length === 0 ||
      memberships.some(({ role }) => query.role.length === 0 || query.role.includes(role))
    if (!passes) throw new Problem('forbidden', 'Your account may not use this application.')
    void reply
      .headers({
        'x-auth-request-user': user.id,
        'x-auth-request-email': headerText(user.email),
        'x-auth-request-name': headerText(user.name),
        'x-auth-request-groups': [
          ...new Set(memberships.map(({ id, role }) => `${id}:${headerText(role, ',:')}`)),
        ].join(),
      })
      .send()
  }
}
