import { Body, Controller, Get, Header, Param, Post, Query, Res } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import { ApiExcludeController } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import { parameters } from '../../http/browser-routes.js'
import { Access, From, type Client } from '../../http/route-access.js'
import type { BodyOptions } from '../../http/server.js'
import type { Parameters } from '../../providers/provider.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { BrowserSessions } from '../entry/browser-sessions.js'
import type { Delivery } from './app-requests.js'
import { SamlPages } from './saml-pages.js'
import { SamlSigner } from './saml-signer.js'
import { SignOn } from './sign-on.js'
import { SingleLogout } from './single-logout.js'

/** Room for a message of 64 kB, in base64 and URL-encoded. */
const FORM: BodyOptions = { body: 'form', maxBytes: 160 * 1024, tooLarge: 'A SAML request may have at most 64 kB.' }

const redirected = (given: Parameters, { request }: FastifyReply): Delivery => ({
  parameters: given,
  query: request.url.slice(request.url.indexOf('?') + 1),
})

@Controller('saml')
@ApiExcludeController()
export class SamlController {
  constructor(
    private readonly signOn: SignOn,
    private readonly logout: SingleLogout,
    private readonly signer: SamlSigner,
    private readonly pages: SamlPages,
    private readonly browsers: BrowserSessions,
    private readonly transport: SessionTransport,
  ) {}

  @Get('metadata')
  @Access('anyone')
  @Header('content-type', 'application/samlmetadata+xml; charset=utf-8')
  metadata(@From() { site }: Client): Promise<string> {
    return this.signer.metadataAt(site.url)
  }

  @Get('sso')
  @Access('anyone')
  async redirectedSignOn(
    @Query({ schema: parameters }) query: Parameters,
    @From() client: Client,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    await this.pages.sendSignOn(reply, await this.signOn.begin(redirected(query, reply), client))
  }

  @Post('sso')
  @Access('anyone', { crossSite: true })
  @RouteConfig(FORM)
  async postedSignOn(
    @Body({ schema: parameters }) form: Parameters,
    @From() client: Client,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    await this.pages.sendSignOn(reply, await this.signOn.begin({ parameters: form }, client))
  }

  @Get('launch/:id')
  @Access('anyone')
  async launch(@Param('id') id: string, @From() client: Client, @Res() reply: FastifyReply): Promise<void> {
    await this.pages.sendSignOn(reply, await this.signOn.launch(id, client))
  }

  @Get('resume/:token')
  @Access('anyone')
  async resumeSignOn(@Param('token') token: string, @From() client: Client, @Res() reply: FastifyReply): Promise<void> {
    await this.pages.sendSignOn(reply, await this.signOn.resume(token, await this.browsers.confirmed(reply), client))
  }

  @Get('slo')
  @Access('anyone')
  async redirectedLogout(
    @Query({ schema: parameters }) query: Parameters,
    @From() client: Client,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    await this.pages.sendLogout(reply, await this.logout.begin(redirected(query, reply), client))
  }

  @Post('slo')
  @Access('anyone', { crossSite: true })
  @RouteConfig(FORM)
  async postedLogout(
    @Body({ schema: parameters }) form: Parameters,
    @From() client: Client,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    await this.pages.sendLogout(reply, await this.logout.begin({ parameters: form }, client))
  }

  @Get('slo/:token')
  @Access('anyone')
  async resumeLogout(@Param('token') token: string, @Res() reply: FastifyReply): Promise<void> {
    await this.pages.sendLogout(reply, await this.logout.resume(token, this.transport.browserOf(reply)))
  }

  @Post('slo/:token')
  @Access('anyone')
  @RouteConfig(FORM)
  async confirmLogout(@Param('token') token: string, @Res() reply: FastifyReply): Promise<void> {
    const browser = this.transport.browserOf(reply)
    await this.pages.sendLogout(reply, await this.logout.resume(token, browser, { isConfirmed: true }))
  }
}
