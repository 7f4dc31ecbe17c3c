import type { FastifyReply } from 'fastify'
import { markup, sendBrowser, sendPage } from '../../http/html.js'
import type { Parameters } from '../../providers/provider.js'
import type { EndSessionOutcome } from './end-session.js'

function sendQuestion(reply: FastifyReply, basePath: string, parameters: Parameters): void {
  const fields = Object.entries(parameters).map(
    ([name, value]) => markup`<input type="hidden" name="${name}" value="${value}">`,
  )
  sendPage(
    reply,
    'Sign out?',
    markup`<p>This signs you out of every application that you entered through here.</p>
<form method="post" action="${basePath}/oidc/logout/confirm">${fields}<button>Sign out</button></form>`,
  )
}

function sendRefusal(reply: FastifyReply, basePath: string, reason: string): void {
  sendPage(
    reply.status(400),
    'You are not signed out',
    markup`<p role="alert">${reason}</p><p><a href="${basePath}/account">Sign out from your account</a></p>`,
  )
}

export function sendOutcome(reply: FastifyReply, basePath: string, outcome: EndSessionOutcome): void {
  if ('confirm' in outcome) {
    sendQuestion(reply, basePath, outcome.confirm)
  } else if ('refusal' in outcome) {
    sendRefusal(reply, basePath, outcome.refusal)
  } else {
    sendBrowser(reply, outcome)
  }
}
