import { Body, Controller, Get, Inject, Post, Query, Res } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import { ApiExcludeController } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import { compactVerify, decodeJwt } from 'jose'
import { Database } from '../../database/database.js'
import { Access, clientOf, type Site } from '../../http/route-access.js'
import { markup, sendBrowser, sendPage } from '../../http/html.js'
import type { BodyOptions } from '../../http/server.js'
import { parameters } from '../../http/browser-routes.js'
import { AFTER_LOGOUT, Logout } from '../../login/logout/logout.js'
import type { Parameters } from '../../providers/provider.js'
import { Tickets } from '../../secrets/tickets.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { SigningKeys } from '../../sessions/signing-keys.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'

const FORM: BodyOptions = { body: 'form' }

interface Asked {
  /** The session that a valid ID token names. */
  sessionId?: string
  next?: string
}

/** OpenID Connect RP-Initiated Logout 1.0. The library's own would end its session, and not ours. */
@Controller('oidc/logout')
@ApiExcludeController()
export class EndSessionController {
  constructor(
    private readonly db: Database,
    private readonly keys: SigningKeys,
    private readonly logout: Logout,
    private readonly tickets: Tickets,
    private readonly transport: SessionTransport,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** A link could come from anyone. So the person is asked, unless the app shows an ID token of this very session. */
  @Get()
  @Access('anyone')
  async begin(@Query({ schema: parameters }) query: Parameters, @Res() reply: FastifyReply): Promise<void> {
    const asked = await this.read(query, reply)
    if (!asked) {
      return
    }
    const session = await this.logout.sessionOf(this.transport.tokensIn(reply.request))
    if (!session || session.endedAt || session.id === asked.sessionId) {
      return this.end(asked, reply)
    }

    const fields = Object.entries(query).map(
      ([name, value]) => markup`<input type="hidden" name="${name}" value="${value}">`,
    )
    sendPage(
      reply,
      'Sign out?',
      markup`<p>This signs you out of every application that you entered through here.</p>
<form method="post" action="${this.settings.basePath}/oidc/logout/confirm">${fields}<button>Sign out</button></form>`,
    )
  }

  /** A POST from another site brings no cookie, and the GET after it does. */
  @Post()
  @Access('anyone', { crossSite: true })
  @RouteConfig(FORM)
  posted(@Body({ schema: parameters }) form: Parameters, @Res() reply: FastifyReply): void {
    sendBrowser(reply, { url: `${this.settings.basePath}/oidc/logout?${new URLSearchParams(form).toString()}` })
  }

  @Post('confirm')
  @Access('anyone')
  @RouteConfig(FORM)
  async confirm(@Body({ schema: parameters }) form: Parameters, @Res() reply: FastifyReply): Promise<void> {
    const asked = await this.read(form, reply)
    if (asked) {
      await this.end(asked, reply)
    }
  }

  private async end({ next }: Asked, reply: FastifyReply): Promise<void> {
    const upstream = await this.logout.run(this.transport.tokensIn(reply.request), clientOf(reply.request).ip)
    this.transport.clearSessionCookies(reply)
    // A provider sends the browser back to our login page, which sends it on.
    if (upstream && next) {
      this.transport.setCookie(
        reply,
        AFTER_LOGOUT.name,
        await this.tickets.issue(AFTER_LOGOUT, next),
        AFTER_LOGOUT.seconds,
      )
    }
    sendBrowser(reply, { url: upstream ?? next ?? `${this.settings.basePath}/login` })
  }

  /** Undefined when it has answered with an error. */
  private async read(
    { id_token_hint: hint, client_id: named, post_logout_redirect_uri: uri, state }: Parameters,
    reply: FastifyReply,
  ): Promise<Asked | undefined> {
    const { site } = clientOf(reply.request)
    const refuse = (reason: string): undefined =>
      void sendPage(
        reply.status(400),
        'You are not signed out',
        markup`<p role="alert">${reason}</p><p><a href="${this.settings.basePath}/account">Sign out from your account</a></p>`,
      )
    const token = hint ? await this.idToken(hint, site) : {}
    if (!token) {
      return refuse('The id_token_hint is not an ID token of this site.')
    }
    if (named && token.aud && named !== token.aud) {
      return refuse('The client_id is not that of the id_token_hint.')
    }

    const id = named || token.aud
    if (!uri || !id) {
      return { sessionId: token.sid }
    }
    if (!(await this.db.app.count({ where: { id, siteId: site.id, postLogoutRedirectUris: { has: uri } } }))) {
      return refuse("The post_logout_redirect_uri is not among the app's.")
    }

    const next = new URL(uri)
    if (state) {
      next.searchParams.set('state', state)
    }
    return { sessionId: token.sid, next: next.href }
  }

  /** It may have expired (section 2). */
  private async idToken(hint: string, { url }: Site): Promise<{ aud?: string; sid?: string } | undefined> {
    const verified = await compactVerify(hint, ({ kid }) => this.keys.verifier('apps', kid), {
      algorithms: ['RS256', 'ES256'],
    }).catch(() => undefined)
    const claims = verified && decodeJwt<{ aud: string; sid?: string; events?: unknown }>(hint)
    return claims?.iss === url && !claims.events ? claims : undefined
  }
}
