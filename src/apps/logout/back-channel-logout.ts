import { Inject, Injectable } from '@nestjs/common'
import { SignJWT } from 'jose'
import { randomUUID } from 'node:crypto'
import { Database } from '../../database/database.js'
import { messageOf } from '../../environment/operator-error.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { keptOutbound } from '../../http/kept-outbound.js'
import { heedRetryAfter } from '../../http/retry-after.js'
import { SigningKeys } from '../../sessions/signing-keys.js'
import { urlOfHost } from '../../sites/sites.js'
import { AppNotices, type NewNotice, type Notice, type Outcome } from '../delivery/app-notices.js'
import { AppSignOut, endingSession, type EndedEntry } from './app-sign-out.js'
import { keepingLastError } from './last-error.js'

/** It holds all that is needed, since the app may be deleted before it is delivered. */
interface Target {
  uri: string
  alg: string
  host: string | null
  allowInsecure: boolean
}

function noticeFor(entry: EndedEntry): NewNotice<Target> | [] {
  const { backchannelLogoutUri: uri, signingAlgorithm: alg, allowInsecure } = entry.app
  if (uri === null) {
    return []
  }
  const payload = { uri, alg, host: entry.host, allowInsecure }
  return { ...endingSession(entry), channel: 'back-channel-logout', event: 'logout', payload }
}

/** OpenID Connect Back-Channel Logout 1.0. */
@Injectable()
export class BackChannelLogout {
  constructor(
    private readonly db: Database,
    private readonly keys: SigningKeys,
    @Inject(SETTINGS) private readonly settings: Settings,
    notices: AppNotices,
    signOut: AppSignOut,
  ) {
    signOut.ended.listen((tx, entries) => notices.add(tx, entries.flatMap(noticeFor)))
    notices.carry<Target>('back-channel-logout', {
      deliver: (notice) => this.deliver(notice),
      // With 400 the app has read the token and refused it, as some do for a session that they no longer have.
      patienceSeconds: (error) => (messageOf(error).endsWith(' 400') ? 300 : undefined),
    })
  }

  private async deliver(notice: Notice<Target>): Promise<Outcome> {
    const { appId: id, payload } = notice
    // An address that has been corrected since counts.
    const app = await this.db.app.findUnique({ where: { id } })
    if (app?.backchannelLogoutUri === null) {
      return 'untold'
    }

    const target = app ? { ...payload, uri: app.backchannelLogoutUri, allowInsecure: app.allowInsecure } : payload
    return keepingLastError(this.db, app, () => this.post(notice, target))
  }

  private async post(
    { appId, userId, sessionId }: Notice<Target>,
    { uri, alg, host, allowInsecure }: Target,
  ): Promise<void> {
    await this.keys.ensure('apps')
    const { id: kid, privateKey } = this.keys.active('apps', alg)
    const events = { 'http://schemas.openid.net/event/backchannel-logout': {} }
    const token = await new SignJWT({ sid: sessionId, sub: userId, events })
      .setProtectedHeader({ alg, kid, typ: 'logout+jwt' })
      .setIssuer(urlOfHost(this.settings.publicUrl, host ?? ''))
      .setAudience(appId)
      .setJti(randomUUID())
      .setIssuedAt()
      .setExpirationTime('2m')
      .sign(privateKey)
    const request = {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: `logout_token=${token}`,
    }
    const response = await keptOutbound({ allowInsecure, timeoutSeconds: 5 }).fetch(uri, request)
    heedRetryAfter(response, 'it')
    if (!response.ok) {
      throw new Error(`it answered ${response.status}`)
    }
  }
}
