import { Injectable } from '@nestjs/common'
import type { FastifyReply } from 'fastify'
import { markup, sendBrowser, sendPage } from '../../http/html.js'
import { clientOf } from '../../http/route-access.js'
import { Sites } from '../../sites/sites.js'
import { referenceLine, refusalPage } from '../entry/refusal-page.js'
import { logoutQuestion } from '../logout/end-session-pages.js'
import type { SignOnStep } from './sign-on.js'
import type { LogoutStep } from './single-logout.js'

/** Shows a browser the next step of a sign-in to a SAML app, or of a logout from one. */
@Injectable()
export class SamlPages {
  constructor(private readonly sites: Sites) {}

  async sendSignOn(reply: FastifyReply, step: SignOnStep): Promise<void> {
    if ('url' in step) {
      return sendBrowser(reply, step)
    }
    const { site } = clientOf(reply.request)
    const brand = await this.sites.appearanceOf(site)
    if ('expired' in step) {
      const body = markup`<p>Go back to the application, and start again.</p>`
      return sendPage(reply.status(400), 'This sign-in has expired', body, '', brand)
    }
    const { title, body } = refusalPage(step.refused, `${site.url}/account`)
    const isAboutPerson = ['access', 'secondFactor'].includes(step.refused.kind)
    sendPage(reply.status(isAboutPerson ? 403 : 400), title, body, '', brand)
  }

  async sendLogout(reply: FastifyReply, step: LogoutStep): Promise<void> {
    if ('url' in step) {
      return sendBrowser(reply, step)
    }
    const { site } = clientOf(reply.request)
    const brand = await this.sites.appearanceOf(site)
    if ('confirm' in step) {
      return sendPage(reply, 'Sign out?', logoutQuestion(`${site.url}/saml/slo/${step.confirm}`), '', brand)
    }
    const reference = 'refused' in step ? step.refused.reference : undefined
    const body = markup`<p role="alert">The application's request has expired, or is not valid.</p>
${referenceLine(reference)}<p><a href="${site.url}/account">Sign out from your account</a></p>`
    sendPage(reply.status(400), 'This sign-out cannot go on', body, '', brand)
  }
}
