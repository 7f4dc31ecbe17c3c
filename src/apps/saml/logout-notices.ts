import { Inject, Injectable } from '@nestjs/common'
import { Database } from '../../database/database.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { heedRetryAfter } from '../../http/retry-after.js'
import { urlOfHost } from '../../sites/sites.js'
import { AppNotices, type NewNotice, type Notice, type Outcome } from '../delivery/app-notices.js'
import { AppSignOut, endingSession, type EndedEntry } from '../logout/app-sign-out.js'
import { keepingLastError } from '../logout/last-error.js'
import type { LogoutService } from './app-metadata.js'
import { logoutRequest, newId, soapEnvelope } from './documents.js'
import { identityProviderAt } from './identifiers.js'
import { loginsIn, type StoredLogin } from './logins.js'
import { checkLogoutAnswer, LogoutDeclined, NoLogoutResponse } from './logout-answer.js'
import { directLogoutsOf, toSamlApp } from './peer.js'
import { SamlPeers } from './saml-peers.js'
import { SamlSigner } from './saml-signer.js'
import type { Xml } from './xml-template.js'

const SOAP_HEADERS = {
  'content-type': 'text/xml; charset=utf-8',
  soapaction: 'http://www.oasis-open.org/committees/security',
}

/** It holds all that is needed, since the app may be deleted before it is delivered. */
interface Target {
  login: StoredLogin
  entityId: string
  services: LogoutService[]
  host: string | null
  allowInsecure: boolean
}

/** One for each assertion, since some apps end only one session for a request. */
function noticesFor(entry: EndedEntry): NewNotice<Target>[] {
  const app = toSamlApp(entry.app)
  const logins = loginsIn(entry.saml)
  const services = app ? directLogoutsOf(app) : []
  if (!app || (services.length === 0 && logins.some(({ isEndedByApp }) => !isEndedByApp))) {
    return []
  }
  const target = { entityId: app.metadata.entityId, services, host: entry.host, allowInsecure: app.allowInsecure }
  return logins.map((login) => ({
    ...endingSession(entry),
    channel: 'saml-logout',
    event: 'logout',
    payload: { ...target, login },
  }))
}

/** Tells SAML apps, server to server, that a session has ended. */
@Injectable()
export class SamlLogoutNotices {
  constructor(
    private readonly db: Database,
    private readonly peers: SamlPeers,
    private readonly signer: SamlSigner,
    @Inject(SETTINGS) private readonly settings: Settings,
    notices: AppNotices,
    signOut: AppSignOut,
  ) {
    signOut.ended.listen((tx, entries) => notices.add(tx, entries.flatMap(noticesFor)))
    notices.carry<Target>('saml-logout', {
      deliver: (notice) => this.deliver(notice),
      // Some apps decline for a session that they no longer have.
      patienceSeconds: (error) => (error instanceof LogoutDeclined ? 300 : undefined),
    })
  }

  private async deliver({ appId: id, payload }: Notice<Target>): Promise<Outcome> {
    if (payload.login.isEndedByApp) {
      return 'moot'
    }
    // An address that has been corrected since counts, unless another app has taken the id.
    const row = await this.db.app.findUnique({ where: { id } })
    const found = row && toSamlApp(row)
    const app = found?.metadata.entityId === payload.entityId ? found : undefined
    const [service, fallback] = app ? directLogoutsOf(app) : payload.services
    if (!service) {
      return 'untold'
    }

    const target = { ...payload, allowInsecure: (app ?? payload).allowInsecure }
    return keepingLastError(this.db, app && row, () =>
      this.tell(service, target).catch((error: unknown) => {
        if (!fallback || !(error instanceof NoLogoutResponse)) {
          throw error
        }
        return this.tell(fallback, target)
      }),
    )
  }

  private async tell(service: LogoutService, target: Target): Promise<void> {
    const id = newId()
    const { entityId: issuer } = identityProviderAt(urlOfHost(this.settings.publicUrl, target.host ?? ''))
    const request = logoutRequest(id, { issuer, audience: target.entityId, destination: service.url }, target.login)
    const response = await this.send(request, service, target)
    heedRetryAfter(response, 'it')
    await checkLogoutAnswer(response, id, service.binding === 'soap')
  }

  private async send(request: Xml, service: LogoutService, target: Target): Promise<Response> {
    const { fetch } = this.peers.outboundFor(target)
    if (service.binding === 'soap') {
      const body = soapEnvelope(await this.signer.signed(request)).text
      return fetch(service.url, { method: 'POST', headers: SOAP_HEADERS, body })
    }
    const { url, fields } = await this.signer.addressed(service, 'SAMLRequest', request)
    const headers = { 'content-type': 'application/x-www-form-urlencoded' }
    return fields
      ? fetch(url, { method: 'POST', headers, body: new URLSearchParams(fields).toString() })
      : fetch(url, { followsRedirects: false })
  }
}
