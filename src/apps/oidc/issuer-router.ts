import { Inject, Injectable } from '@nestjs/common'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type * as Library from 'oidc-provider'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { sendBrowser } from '../../http/html.js'
import { Problem, PROBLEMS } from '../../http/problems.js'
import { clientOf, type ActorRequest } from '../../http/route-access.js'
import { Sites } from '../../sites/sites.js'
import { BrowserSessions, type SignedIn } from '../entry/browser-sessions.js'
import { sendExpiredSignIn } from '../entry/refusal-page.js'
import { Interactions } from './interactions.js'
import { IssuerCache } from './issuer-cache.js'
import { ISSUER_REQUEST, type IssuerRequest } from './issuer-request.js'
import { RepeatedAnswers } from './repeated-answers.js'

/** Each site is an issuer. This hands requests to the right one. */
@Injectable()
export class IssuerRouter {
  constructor(
    private readonly sites: Sites,
    private readonly issuers: IssuerCache,
    private readonly browsers: BrowserSessions,
    private readonly interactions: Interactions,
    private readonly repeated: RepeatedAnswers,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  handle(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    return this.repeated.answer(request, reply, () => this.askLibrary(request, reply))
  }

  /** Where the library sends someone who must sign in, and where the login page sends them back. */
  async interact(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const { issuer, issuerRequest } = await this.prepare(request, reply)
    const interaction = await issuer.interactionDetails(request.raw, reply.raw).catch((error: unknown) => {
      if ((error as Error).name !== 'SessionNotFound') {
        throw error
      }
    })
    if (!interaction) {
      return sendExpiredSignIn(reply, await this.sites.lookOf(issuerRequest.client))
    }

    const next = await this.interactions.nextStep(interaction, issuerRequest)
    const url = 'url' in next ? next.url : await issuer.interactionResult(request.raw, reply.raw, next.result)
    sendBrowser(reply, { url })
  }

  private async askLibrary(request: FastifyRequest, reply: FastifyReply): Promise<IssuerRequest> {
    const { issuer, issuerRequest } = await this.prepare(request, reply)
    for (const [name, value] of Object.entries(reply.getHeaders())) {
      if (value !== undefined) {
        reply.raw.setHeader(name, value)
      }
    }
    reply.hijack()
    await issuer.callback()(request.raw, reply.raw)
    return issuerRequest
  }

  private async prepare(
    request: ActorRequest,
    reply: FastifyReply,
  ): Promise<{ issuer: Library.Provider; issuerRequest: IssuerRequest }> {
    const site = await this.sites.ofHost(request.host)
    request.site = site
    const found = await this.sessionFor(request.routeOptions.url, reply)
    const issuerRequest: IssuerRequest = {
      client: clientOf(request),
      ...(found instanceof Problem ? { isInterrupted: PROBLEMS[found.code][0] === 503 } : { session: found }),
    }

    // The library builds its URLs from the request. They must be the site's, whatever the request says.
    const { host, protocol } = new URL(site.url)
    const issuer = await this.issuers.forSite(site, { withFreshKeys: request.url.startsWith('/oidc/jwks') })
    Object.assign(request.raw.headers, { 'x-forwarded-host': host, 'x-forwarded-proto': protocol.slice(0, -1) })
    Object.assign(request.raw, { originalUrl: this.settings.basePath + request.url, [ISSUER_REQUEST]: issuerRequest })
    return { issuer, issuerRequest }
  }

  /** The provider is asked when an authorization begins. Its later steps follow that, or a sign-in. */
  private async sessionFor(route: string | undefined, reply: FastifyReply): Promise<SignedIn | Problem | undefined> {
    if (route === '/oidc/authorize') {
      return this.browsers.confirmed(reply)
    }
    return route?.endsWith('/:uid') ? this.browsers.signedIn(reply) : undefined
  }
}
