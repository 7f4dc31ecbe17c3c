import type { FastifyReply } from 'fastify'
import { markup, sendBrowser, sendPage, type Brand, type Markup } from '../../http/html.js'
import type { Parameters } from '../../providers/provider.js'
import { referenceLine } from '../entry/refusal-page.js'
import type { EndSessionOutcome } from './end-session.js'

export function logoutQuestion(action: string, parameters: Parameters = {}): Markup {
  const fields = Object.entries(parameters).map(
    ([name, value]) => markup`<input type="hidden" name="${name}" value="${value}">`,
  )
  return markup`<p>This signs you out of every application that you entered through here.</p>
<form method="post" action="${action}">${fields}<button>Sign out</button></form>`
}

function refusal(basePath: string, reason: string, reference?: string): Markup {
  return markup`<p role="alert">${reason}</p>${referenceLine(reference)}<p><a href="${basePath}/account">Sign out from your account</a></p>`
}

export function sendOutcome(reply: FastifyReply, basePath: string, brand: Brand, outcome: EndSessionOutcome): void {
  if ('confirm' in outcome) {
    sendPage(reply, 'Sign out?', logoutQuestion(`${basePath}/oidc/logout/confirm`, outcome.confirm), '', brand)
  } else if ('refusal' in outcome) {
    const body = refusal(basePath, outcome.refusal, outcome.reference)
    sendPage(reply.status(400), 'You are not signed out', body, '', brand)
  } else {
    sendBrowser(reply, outcome)
  }
}
