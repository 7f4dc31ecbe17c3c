import { Controller, Get, Inject, Query, Res } from '@nestjs/common'
import { ApiExcludeController } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import { z } from 'zod'
import { Access, From, type Client, type Site } from '../http/route-access.js'
import { sendBrowser } from '../http/html.js'
import { isProblemCode, PROBLEMS } from '../http/problems.js'
import { parameters } from '../http/browser-routes.js'
import { AFTER_LOGOUT } from '../login/logout/logout.js'
import type { Parameters } from '../providers/provider.js'
import { Tickets } from '../secrets/tickets.js'
import { SessionTransport } from '../sessions/session-transport.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import { Sites } from '../sites/sites.js'
import { sendApp } from './bundle.js'
import { LoginOptions } from './login-options.js'
import type { PageData } from './page-data.js'

const linkQuery = z.object({ action: z.enum(['sign-in', 'reset', 'email', 'invitation']) })

/** The pages hold nothing of any account, so anyone may load them. Their data comes from the API. */
@Controller()
@ApiExcludeController()
export class PagesController {
  constructor(
    private readonly sites: Sites,
    private readonly options: LoginOptions,
    private readonly tickets: Tickets,
    private readonly transport: SessionTransport,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Get()
  @Access('anyone')
  home(@Res() reply: FastifyReply): void {
    sendBrowser(reply, { url: `${this.settings.basePath}/login` })
  }

  @Get('login')
  @Access('anyone')
  async login(
    @Query({ schema: parameters }) { error = '', ref, redirect = '' }: Parameters,
    @From() { site }: Client,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const ticket = !redirect && this.transport.cookie(reply.request, AFTER_LOGOUT.name)
    const app = ticket && (await this.tickets.take(AFTER_LOGOUT, ticket))
    if (app) {
      return sendBrowser(reply, { url: app })
    }

    const data = await this.dataOf(site)
    sendApp(reply, 'login', `Sign in to ${data.site.name}`, {
      ...data,
      redirect: await this.sites.allowedRedirect(site, redirect),
      homeHost: site.realm.id === site.id ? undefined : new URL(site.realm.url).host,
      // Only our own sentences are shown, whatever the link says.
      failure: isProblemCode(error)
        ? { message: PROBLEMS[error][1], reference: z.uuid().safeParse(ref).data }
        : undefined,
    })
  }

  /** Where each mailed link lands. Loading the page uses nothing up, so a mail scanner may open it. */
  @Get('link')
  @Access('anyone')
  async link(
    @Query({ schema: linkQuery }) { action }: z.infer<typeof linkQuery>,
    @From() { site }: Client,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const data = await this.dataOf(site)
    sendApp(reply, 'link', data.site.name, { ...data, action })
  }

  @Get(['account', 'admin', 'admin/*'])
  @Access('anyone')
  async console(@From() { site }: Client, @Res() reply: FastifyReply): Promise<void> {
    const data = await this.dataOf(site)
    sendApp(reply, 'console', data.site.name, data)
  }

  private async dataOf(site: Site): Promise<PageData> {
    const { basePath, publicUrl } = this.settings
    return { basePath, publicUrl, site: await this.options.site(site), providers: await this.options.providers(site) }
  }
}
