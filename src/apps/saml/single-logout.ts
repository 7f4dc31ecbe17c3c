import { Inject, Injectable } from '@nestjs/common'
import type { Session } from '../../database/generated/client.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import type { Destination } from '../../http/html.js'
import { networkOf, type Client } from '../../http/route-access.js'
import { AFTER_LOGOUT, Logout } from '../../login/logout/logout.js'
import { Tickets, type TicketKind } from '../../secrets/tickets.js'
import type { Browser } from '../../sessions/browser.js'
import type { Refused } from '../entry/refusal-page.js'
import { AppRequests, type AppRequest, type Delivery } from './app-requests.js'
import { logoutResponse, SUCCESS, type Status } from './documents.js'
import { identityProviderAt } from './identifiers.js'
import { Logins, type Named } from './logins.js'
import { BadRequest } from './request-rules.js'
import { SamlPeers } from './saml-peers.js'
import { SamlSigner } from './saml-signer.js'
import { isXmlText } from './xml-template.js'

const MAX_INDEXES = 20
const MAX_NAME_LENGTH = 1024

/** An app's LogoutRequest that has not been answered. */
interface Pending extends Named {
  appId: string
  siteId: string | null
  requestId: string
  relayState?: string
  isSigned: boolean
  /** The session has ended, and the browser is on its way through the provider's logout. */
  isDone?: boolean
}

const PENDING: TicketKind<Pending> = { name: 'saml-logout', seconds: 600 }

/** `confirm` is the token of a request about which the person must be asked. */
export type LogoutStep = Destination | { confirm: string } | { refused: Refused } | { expired: true }

const isSignedIn = ({ endedAt, signedOutAt }: Session): boolean => !endedAt && !signedOutAt

function namedBy({ root }: AppRequest): Named {
  const [nameId, second] = root.texts('NameID')
  const sessionIndexes = root.texts('SessionIndex').filter(Boolean)
  const fits = (text: string): boolean => text.length <= MAX_NAME_LENGTH && isXmlText(text)
  if (!nameId || second || sessionIndexes.length > MAX_INDEXES || ![nameId, ...sessionIndexes].every(fits)) {
    throw new BadRequest('it does not say whom to sign out', {
      came: root.children.map(({ name }) => `<${name}>`).join(' '),
      expected: `one NameID, and at most ${MAX_INDEXES} of SessionIndex`,
      fix: 'Have the app send the NameID that it was given, unencrypted.',
    })
  }
  return { nameId, sessionIndexes }
}

/** A logout that begins at a SAML app. The other apps are told as after any logout. */
@Injectable()
export class SingleLogout {
  constructor(
    private readonly requests: AppRequests,
    private readonly peers: SamlPeers,
    private readonly logins: Logins,
    private readonly logout: Logout,
    private readonly tickets: Tickets,
    private readonly signer: SamlSigner,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** A POST from another site brings no cookie, so the request is stored, and resumed by a GET. */
  begin(delivery: Delivery, client: Client): Promise<LogoutStep> {
    return this.requests.read('LogoutRequest', delivery, client, async (request) => {
      const { app, id: requestId, relayState, isSigned } = request
      const pending = { ...namedBy(request), appId: app.id, siteId: app.site, requestId, relayState, isSigned }
      if (isSigned) {
        await this.requests.useUp(app, requestId)
      }
      return { url: await this.urlFor(pending, client) }
    })
  }

  /** A link could come from anyone. So the person is asked, unless the app has signed its request. */
  async resume(token: string, browser: Browser, { isConfirmed = false } = {}): Promise<LogoutStep> {
    const pending = await this.tickets.peek(PENDING, token)
    if (pending?.siteId !== browser.site.id) {
      return { expired: true }
    }
    const found = pending.isDone ? undefined : await this.logout.sessionOf(browser.tokens)
    const own = found && isSignedIn(found) ? found : undefined
    if (own && !pending.isSigned && !isConfirmed) {
      return { confirm: token }
    }
    if (!(await this.tickets.take(PENDING, token))) {
      return { expired: true }
    }
    if (pending.isDone) {
      return this.answer(pending, SUCCESS, browser)
    }

    const named = (await this.logins.sessionsOf(pending.appId, pending)).filter(isSignedIn)
    const ending = pending.isSigned ? named : own ? [own] : []
    let providerUrl: string | null = null
    for (const session of ending) {
      // A stranger may know a NameID, but only the app knows an index.
      if (pending.isSigned || pending.sessionIndexes.length > 0) {
        await this.logins.markEndedByApp(pending.appId, session.id, pending)
      }
      const url = await this.logout.signOut(session, browser.ip)
      if (session.id === own?.id) {
        browser.clearSessionCookies()
        providerUrl = url
      }
    }

    if (ending.length === 0 && named.length > 0) {
      const message = 'The request is not signed, and came without the session that it names.'
      return this.answer(pending, { code: 'Requester', reason: 'RequestDenied', message }, browser)
    }
    return providerUrl ? this.byWayOf(providerUrl, pending, browser) : this.answer(pending, SUCCESS, browser)
  }

  /** A provider sends the browser back to our login page, which sends it on. */
  private async byWayOf(providerUrl: string, pending: Pending, browser: Browser): Promise<Destination> {
    const next = await this.urlFor({ ...pending, isDone: true }, browser)
    browser.setCookie(AFTER_LOGOUT.name, await this.tickets.issue(AFTER_LOGOUT, next), AFTER_LOGOUT.seconds)
    return { url: providerUrl }
  }

  private async answer(
    { appId, requestId, relayState }: Pending,
    status: Status,
    { site }: Client,
  ): Promise<Destination> {
    const app = await this.peers.byId(appId)
    const service = app?.metadata.logoutServices.find(({ binding }) => binding !== 'soap')
    if (!service) {
      return { url: `${this.settings.basePath}/login` }
    }
    const url = service.responseUrl ?? service.url
    const to = { issuer: identityProviderAt(site.url).entityId, destination: url, inResponseTo: requestId }
    return this.signer.addressed({ ...service, url }, 'SAMLResponse', logoutResponse(to, status), relayState)
  }

  private async urlFor(pending: Pending, { ip, site }: Client): Promise<string> {
    return `${site.url}/saml/slo/${await this.tickets.issueToStranger(networkOf(ip), PENDING, pending)}`
  }
}
