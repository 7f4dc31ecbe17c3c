import { decodeMessage, readMessage, statusOf } from '../../providers/saml-xml/message.js'
import type { Element } from '../../providers/saml-xml/xml.js'
import { FROM_APP } from './app-requests.js'

/** The app has read the request, and does not say that the session is over. */
export class LogoutDeclined extends Error {}

/** The app has answered, with something else than SAML. */
export class NoLogoutResponse extends Error {}

/** Whoever answers a POST or a Redirect speaks to a browser: with a form that posts itself, or with a redirect. */
function encodedAnswerIn(response: Response, page: string): string | undefined {
  const location = URL.parse(response.headers.get('location') ?? '', 'http://localhost')
  const input = page.match(/<input\b[^<>]*>/gi)?.find((tag) => /\sname=["']?SAMLResponse\b/i.test(tag))
  const value = /\svalue=["']([^"']*)/i.exec(input ?? '')?.[1]
  const unescaped = value?.replace(/&#(x?)([\da-f]{1,4});/gi, (_reference, hex: string, digits: string) =>
    String.fromCharCode(parseInt(digits, hex ? 16 : 10)),
  )
  return location?.searchParams.get('SAMLResponse') ?? unescaped
}

async function answerIn(response: Response, isSoap: boolean): Promise<Element | undefined> {
  const body = Buffer.from(await response.arrayBuffer())
  if (isSoap) {
    return response.ok ? readMessage(body, FROM_APP).root.first('Body', 'LogoutResponse') : undefined
  }
  const encoded = encodedAnswerIn(response, body.toString())
  return encoded ? decodeMessage(encoded, FROM_APP).root : undefined
}

/** Throws unless the app answers this very request with Success. We called its own URL, so that needs no signature. */
export async function checkLogoutAnswer(response: Response, requestId: string, isSoap: boolean): Promise<void> {
  const answer = await answerIn(response, isSoap).catch(() => undefined)
  if (answer?.name !== 'LogoutResponse') {
    throw new NoLogoutResponse(`it answered ${response.status}, without a LogoutResponse`)
  }
  if (answer.attribute('InResponseTo') !== requestId) {
    throw new Error('its LogoutResponse is for another request')
  }
  const status = statusOf(answer)
  if (status) {
    throw new LogoutDeclined(`it answered ${status}`)
  }
}
