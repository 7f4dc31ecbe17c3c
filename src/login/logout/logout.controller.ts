import { Body, Controller, Get, Param, Post, Query, Res } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import type { FastifyReply } from 'fastify'
import { z } from 'zod'
import { parameters, PROVIDER_FORM } from '../../http/browser-routes.js'
import { sendBrowser } from '../../http/html.js'
import { Answers } from '../../http/openapi.js'
import { Access, clientOf, From, type Client } from '../../http/route-access.js'
import type { BodyOptions } from '../../http/server.js'
import type { Parameters } from '../../providers/provider.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { Logout } from './logout.js'
import { UpstreamLogout } from './upstream-logout.js'

const logoutBody = z.object({ refreshToken: z.string().max(200).optional() })
const logoutAnswer = z.object({ redirect: z.string().nullable().describe("The provider's logout URL.") })
const logoutTokenForm = z.object({ logout_token: z.string().max(32_000) })

@Controller('api/auth')
export class LogoutController {
  constructor(
    private readonly logout: Logout,
    private readonly upstream: UpstreamLogout,
    private readonly transport: SessionTransport,
  ) {}

  @Post('logout')
  @Access('anyone')
  @Answers(200, 'Sign out', logoutAnswer)
  async signOut(
    @Body({ schema: logoutBody.optional() }) body: z.infer<typeof logoutBody>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<z.infer<typeof logoutAnswer>> {
    const { request } = reply
    const tokens = body.refreshToken ? body : this.transport.tokensIn(request)
    const redirect = await this.logout.run(tokens, clientOf(request).ip)
    this.transport.clearSessionCookies(reply)
    return { redirect }
  }

  @Post('oauth-logout')
  @Access('anyone', { crossSite: true })
  @RouteConfig({ body: 'form' } satisfies BodyOptions)
  @Answers(200, 'OpenID back-channel logout, for all providers')
  backChannel(
    @Body({ schema: logoutTokenForm }) form: z.infer<typeof logoutTokenForm>,
    @From() client: Client,
  ): Promise<void> {
    return this.upstream.byToken(form.logout_token, client.ip)
  }

  @Get('providers/:id/logout')
  @Access('anyone')
  @Answers(302, 'SAML single logout, by redirect')
  async redirected(
    @Param('id') id: string,
    @Query({ schema: parameters }) query: Parameters,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const rawQuery = reply.request.url.replace(/^[^?]*\??/, '')
    const next = query.form
      ? await this.upstream.takeLogoutForm(query.form)
      : await this.upstream.byMessage(id, query, rawQuery, clientOf(reply.request).ip)
    sendBrowser(reply, next)
  }

  @Post('providers/:id/logout')
  @Access('anyone', { crossSite: true })
  @RouteConfig(PROVIDER_FORM)
  @Answers(303, 'SAML single logout, by POST')
  async posted(
    @Param('id') id: string,
    @Body({ schema: parameters }) form: Parameters,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    sendBrowser(reply, await this.upstream.byMessage(id, form, undefined, clientOf(reply.request).ip))
  }
}
