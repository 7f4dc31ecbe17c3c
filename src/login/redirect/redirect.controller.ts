import { Body, Controller, Get, Inject, Param, Post, Query, Res } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import type { FastifyReply } from 'fastify'
import { z } from 'zod'
import { Access, clientOf } from '../../http/route-access.js'
import { sendBrowser } from '../../http/html.js'
import { Answers } from '../../http/openapi.js'
import { notFound, Problem } from '../../http/problems.js'
import { TEST_SIGN_IN, type TestedSettings } from '../../providers/admin/test-tickets.js'
import { ProviderRegistry } from '../../providers/provider-registry.js'
import type { Parameters } from '../../providers/provider.js'
import { Tickets } from '../../secrets/tickets.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { messageOf } from '../../environment/operator-error.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { Sites } from '../../sites/sites.js'
import { orLoginPage, parameters, PROVIDER_FORM } from '../../http/browser-routes.js'
import { RedirectFlow, type Browser } from './redirect-flow.js'
import { SignInQueue } from '../queue/sign-in-queue.js'
import { sendTestForm, sendTestResult } from '../test-sign-in/test-pages.js'
import { TestSignIn } from '../test-sign-in/test-sign-in.js'

const loginQuery = z.object({
  redirect: z
    .string()
    .max(2000)
    .optional()
    .describe('Where to go once signed in: a local path, or a URL on an allowed origin.'),
  test: z.string().max(100).optional().describe('Part of a `testLoginUrl`.'),
  moved: z.string().optional().describe('Set by Holdfast when it moves a browser to the public URL.'),
})

const testForm = z.object({ test: z.string().max(100), username: z.string().max(320), password: z.string().max(1024) })

@Controller('api/auth/providers/:id')
export class RedirectController {
  constructor(
    private readonly flow: RedirectFlow,
    private readonly queue: SignInQueue,
    private readonly testSignIn: TestSignIn,
    private readonly sites: Sites,
    private readonly registry: ProviderRegistry,
    private readonly tickets: Tickets,
    private readonly transport: SessionTransport,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Get('login')
  @Access('anyone')
  @Answers(302, 'Send the browser to the provider')
  async login(
    @Param('id') id: string,
    @Query({ schema: loginQuery }) query: z.infer<typeof loginQuery>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const { basePath } = this.settings
    const { site } = clientOf(reply.request)
    const redirect = await this.sites.requireRedirect(site, query.redirect)
    const { host, headers, url } = reply.request
    // The provider sends the browser back to the site's own URL, so the cookie must be set there: not on 127.0.0.1, say.
    if (headers['sec-fetch-mode'] === 'navigate' && host !== new URL(site.url).host && !query.moved) {
      return sendBrowser(reply, { url: `${site.url}${url}${url.includes('?') ? '&' : '?'}moved=1` })
    }
    if (query.test) {
      return this.beginTest(id, query.test, reply)
    }
    await orLoginPage(reply, basePath, async () =>
      sendBrowser(reply, await this.flow.begin(id, redirect, this.browserOf(reply))),
    )
  }

  @Post('login')
  @Access('anyone')
  @RouteConfig(PROVIDER_FORM)
  @Answers(200, 'Finish the test sign-in of a provider that takes a password')
  async testPassword(
    @Param('id') id: string,
    @Body({ schema: testForm }) form: z.infer<typeof testForm>,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const settings = this.underTest(id, await this.tickets.take(TEST_SIGN_IN, form.test))
    sendTestResult(reply, await this.testSignIn.withPassword(settings, form.username.trim(), form.password))
  }

  @Get('callback')
  @Access('anyone')
  @Answers(302, 'Finish a sign-in: the OAuth redirect URI')
  callback(
    @Param('id') id: string,
    @Query({ schema: parameters }) query: Parameters,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return this.complete(id, query, false, reply)
  }

  @Post('callback')
  @Access('anyone', { crossSite: true })
  @RouteConfig(PROVIDER_FORM)
  @Answers(303, 'Finish a sign-in: the SAML consumer service, and `form_post`')
  postedCallback(
    @Param('id') id: string,
    @Body({ schema: parameters }) form: Parameters,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    return this.complete(id, form, true, reply)
  }

  @Get('metadata')
  @Access('anyone')
  @Answers(200, 'Our SAML metadata for this provider')
  async metadata(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const metadata = await (await this.registry.find(id))?.provider.metadata?.()
    if (!metadata) {
      throw notFound('provider with metadata named', id)
    }
    void reply.type(metadata.contentType).send(metadata.body)
  }

  private complete(id: string, received: Parameters, posted: boolean, reply: FastifyReply): Promise<void> {
    return this.queue.runInLine(`provider ${id}`, () =>
      orLoginPage(reply, this.settings.basePath, async () => {
        const done = await this.flow.complete(id, received, posted, this.browserOf(reply))
        if ('test' in done) {
          return sendTestResult(reply, done.test)
        }
        if (done.granted) {
          await this.transport.setSessionCookies(reply, done.granted)
        }
        sendBrowser(reply, done.next)
      }),
    )
  }

  private async beginTest(id: string, ticket: string, reply: FastifyReply): Promise<void> {
    const settings = this.underTest(id, await this.tickets.take(TEST_SIGN_IN, ticket))
    try {
      const destination = await this.flow.beginTest(settings, this.browserOf(reply))
      if (destination) {
        sendBrowser(reply, destination)
      } else {
        sendTestForm(reply, await this.tickets.issue(TEST_SIGN_IN, settings, ticket))
      }
    } catch (error) {
      sendTestResult(reply, { ok: false, refusal: { code: 'providerUnreachable', detail: messageOf(error) } })
    }
  }

  private underTest(id: string, settings: TestedSettings | undefined): TestedSettings {
    if (settings?.id !== id) {
      throw new Problem('loginExpired', 'This test link has expired or was used. Run the test again for a new one.')
    }
    return settings
  }

  private browserOf(reply: FastifyReply): Browser {
    const { request } = reply
    return {
      ...clientOf(request),
      previousToken: this.transport.cookie(request, 'refresh'),
      cookie: (name) => this.transport.cookie(request, name),
      setCookie: (name, value, seconds) => this.transport.setCookie(reply, name, value, seconds),
      clearCookie: (name) => this.transport.clearCookie(reply, name),
    }
  }
}
