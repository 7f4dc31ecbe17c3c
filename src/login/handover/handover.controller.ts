import { Controller, Get, Inject, Query, Res } from '@nestjs/common'
import type { FastifyReply } from 'fastify'
import { z } from 'zod'
import { audit, clientFacts } from '../../audit/audit.js'
import { Database } from '../../database/database.js'
import { Access, clientOf, networkOf } from '../../http/route-access.js'
import { sendBrowser } from '../../http/html.js'
import { Answers } from '../../http/openapi.js'
import { notFound, Problem } from '../../http/problems.js'
import { hashToken, randomToken } from '../../secrets/random-token.js'
import { Tickets, type TicketKind } from '../../secrets/tickets.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { Sessions } from '../../sessions/sessions.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { Sites } from '../../sites/sites.js'
import { orLoginPage } from '../../http/browser-routes.js'
import { Keepalive } from '../keepalive/keepalive.js'

interface Asked {
  siteId: string | null
  redirect: string
  /** The hash of the cookie that the browser got when it began. */
  browser: string
  /** The host is an app's, and sends us nothing but these routes. So the login page is the home site's. */
  proxy: boolean
}

const ASKED: TicketKind<Asked> = { name: 'handover-asked', seconds: 60 }
const GRANTED: TicketKind<Asked & { sessionId: string }> = { name: 'handover-granted', seconds: 60 }

const beginQuery = z.object({
  redirect: z.string().max(2000).optional(),
  proxy: z.stringbool().default(false).describe('For an app behind /api/auth/verify.'),
})
const resumeQuery = z.object({ site: z.string().max(64).default(''), redirect: z.string().max(2000).default('/') })
const tokenQuery = z.object({ token: z.string().max(100) })

const cookieName = ({ browser }: Pick<Asked, 'browser'>): string => `handover_${browser.slice(0, 10)}`

/**
 * Brings a session to a site from the site whose accounts it uses. Cookies do not cross hosts, so the browser goes
 * there and back. It stays one session: it has one recheck, and ends on both hosts together.
 */
@Controller('api/auth/handover')
export class HandoverController {
  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly tickets: Tickets,
    private readonly keepalive: Keepalive,
    private readonly sessions: Sessions,
    private readonly transport: SessionTransport,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Get()
  @Access('anyone')
  @Answers(302, 'Fetch the session from the site whose accounts this one uses, or else go to the login page')
  async begin(
    @Query({ schema: beginQuery }) query: z.infer<typeof beginQuery>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const { site, ip } = clientOf(reply.request)
    const cookie = randomToken()
    const asked = {
      siteId: site.id,
      redirect: await this.sites.requireRedirect(site, query.redirect),
      browser: hashToken(cookie),
      proxy: query.proxy,
    }
    this.transport.setCookie(reply, cookieName(asked), cookie, ASKED.seconds + GRANTED.seconds)
    sendBrowser(reply, {
      url: `${site.realm.url}/api/auth/handover/grant?token=${await this.tickets.issueToStranger(networkOf(ip), ASKED, asked)}`,
    })
  }

  @Get('grant')
  @Access('anyone')
  @Answers(302, 'The second step of a hand-over, on the site that has the session')
  grant(
    @Query({ schema: tokenQuery }) { token }: z.infer<typeof tokenQuery>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return orLoginPage(reply, this.settings.basePath, async () => {
      const client = clientOf(reply.request)
      const asked = await this.tickets.take(ASKED, token)
      const target = asked && (await this.sites.byId(asked.siteId))
      if (!asked || target?.realm.id !== client.site.id) {
        throw new Problem('loginExpired')
      }

      // A keepalive, so that the provider has its say first.
      const granted = await this.keepalive
        .run(this.transport.cookie(reply.request, 'refresh'), client)
        .catch((error: unknown) => {
          // The login page would find a session in an outage, and send the browser straight back.
          if (!(error instanceof Problem) || (asked.proxy && error.code === 'providerUnreachable')) {
            throw error
          }
        })
      if (granted) {
        await this.transport.setSessionCookies(reply, granted)
      }
      if (asked.proxy && (granted?.site.id !== client.site.id || granted.session.restriction)) {
        const resume = `${this.settings.basePath}/api/auth/handover/resume?${new URLSearchParams({ site: target.id ?? '', redirect: asked.redirect }).toString()}`
        return sendBrowser(reply, { url: `${client.site.url}/login?redirect=${encodeURIComponent(resume)}` })
      }
      if (granted?.site.id !== client.site.id) {
        return sendBrowser(reply, { url: `${target.url}/login?redirect=${encodeURIComponent(asked.redirect)}` })
      }
      const next = await this.tickets.issue(GRANTED, { ...asked, sessionId: granted.session.id })
      sendBrowser(reply, { url: `${target.url}/api/auth/handover/finish?token=${next}` })
    })
  }

  @Get('resume')
  @Access('anyone')
  @Answers(302, 'Begin a hand-over again, after a sign-in for an app behind a proxy')
  async resume(
    @Query({ schema: resumeQuery }) { site, redirect }: z.infer<typeof resumeQuery>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const target = await this.sites.byId(site || null)
    if (!target) {
      throw notFound('site', site)
    }
    sendBrowser(reply, {
      url: `${target.url}/api/auth/handover?${new URLSearchParams({ proxy: 'true', redirect }).toString()}`,
    })
  }

  @Get('finish')
  @Access('anyone')
  @Answers(302, 'The last step of a hand-over')
  async finish(
    @Query({ schema: tokenQuery }) { token }: z.infer<typeof tokenQuery>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const client = clientOf(reply.request)
    const handed = await this.tickets.take(GRANTED, token)
    return orLoginPage(reply, handed?.proxy ? client.site.realm.url : this.settings.basePath, async () => {
      if (handed?.siteId !== client.site.id) {
        throw new Problem('loginExpired')
      }
      if (hashToken(this.transport.cookie(reply.request, cookieName(handed)) ?? '') !== handed.browser) {
        throw new Problem('wrongBrowser')
      }
      if (handed.proxy) {
        await this.sites.noteBehindProxy(client.site)
      }

      const granted = await this.db.atomically(async (tx) => {
        const joined = await this.sessions.extendTo(tx, handed.sessionId, client.site)
        if (!joined) {
          throw new Problem('loginExpired')
        }
        await audit(tx, 'auth.handover.succeeded', `${joined.user.email} came to ${client.site.url}.`, {
          ...clientFacts(client),
          userId: joined.user.id,
          sessionId: handed.sessionId,
        })
        return joined
      })
      this.transport.clearCookie(reply, cookieName(handed))
      await this.transport.setSessionCookies(reply, granted, handed.proxy ? '/' : undefined)
      sendBrowser(reply, { url: handed.redirect })
    })
  }
}
