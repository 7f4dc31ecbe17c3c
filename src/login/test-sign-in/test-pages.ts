import type { FastifyReply } from 'fastify'
import { markup, sendPage } from '../../http/html.js'
import type { TestResult } from '../../providers/admin/test-tickets.js'

const NOTHING_CHANGED = markup`<p>A test opens no session and changes no account.</p>`

export function sendTestForm(reply: FastifyReply, ticket: string): void {
  const form = markup`${NOTHING_CHANGED}<form method="post" action="login"><input type="hidden" name="test" value="${ticket}">
<label>Email or username <input name="username" autocomplete="username" required autofocus></label>
<label>Password <input name="password" type="password" autocomplete="current-password" required></label>
<button>Test</button></form>`
  sendPage(reply, 'Test sign-in', form)
}

/** A page for a browser, and JSON for anything else. */
export function sendTestResult(reply: FastifyReply, result: TestResult): void {
  if (!reply.request.headers.accept?.includes('text/html')) {
    return void reply.status(200).send(result)
  }
  const { ok, refusal, ...parts } = result
  const sections = Object.entries(parts).map(
    ([name, value]) => markup`<h2>${name}</h2><pre>${JSON.stringify(value, null, 2)}</pre>`,
  )
  const alert = refusal ? markup`<p role="alert">${refusal.code}: ${refusal.detail}</p>` : undefined
  sendPage(
    reply.status(200),
    ok ? 'This sign-in would succeed' : 'This sign-in would fail',
    markup`${alert}${NOTHING_CHANGED}<p>If you came from the console, it has this result too, and you can close this tab.</p>${sections}`,
  )
}
