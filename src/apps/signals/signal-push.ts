import { Inject, Injectable } from '@nestjs/common'
import { Database } from '../../database/database.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { keptOutbound } from '../../http/kept-outbound.js'
import { heedRetryAfter } from '../../http/retry-after.js'
import { KeyRing } from '../../secrets/key-ring.js'
import { TOKEN_TYPE } from '../../signals/vocabulary.js'
import { urlOfHost } from '../../sites/sites.js'
import { AppNotices, type Outcome } from '../delivery/app-notices.js'
import type { SignalNotice, SignalPayload } from './signal-queue.js'
import { SignalSigner } from './signal-signer.js'
import { authorizationRow, holdsEvents, takesSignals } from './stream-settings.js'

/** The app has read the event and refused it. The person's later events wait behind it, so it is soon given up. */
class Refused extends Error {}

const REFUSED_PATIENCE_SECONDS = 10

/** Delivery by push (RFC 8935). */
@Injectable()
export class SignalPush {
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly signer: SignalSigner,
    @Inject(SETTINGS) private readonly settings: Settings,
    notices: AppNotices,
  ) {
    notices.carry<SignalPayload>('signal', {
      deliver: (notice) => this.deliver(notice),
      patienceSeconds: (error) => (error instanceof Refused ? REFUSED_PATIENCE_SECONDS : undefined),
    })
  }

  private async deliver(notice: SignalNotice): Promise<Outcome> {
    const stream = await this.db.appStream.findUnique({
      where: { id: notice.payload.streamId },
      include: { app: { include: { site: true } } },
    })
    if (!stream || stream.status === 'disabled' || !takesSignals(stream.app)) {
      return 'untold'
    }
    const { id, app, pushUrl, sealedAuthorization } = stream
    if (holdsEvents(stream) || !pushUrl) {
      throw new Error('it waits for the app to poll, or to resume its stream')
    }

    const authorization = sealedAuthorization && this.ring.open<string>(authorizationRow(id), sealedAuthorization)
    const outbound = keptOutbound({ allowInsecure: app.allowInsecure, timeoutSeconds: 5 })
    const response = await outbound.fetch(pushUrl, {
      method: 'POST',
      headers: {
        'content-type': `application/${TOKEN_TYPE}`,
        accept: 'application/json',
        ...(authorization && { authorization }),
      },
      body: await this.signer.sign(notice, urlOfHost(this.settings.publicUrl, app.site?.host ?? '')),
    })
    heedRetryAfter(response, 'it')
    if (response.status === 400) {
      throw new Refused(`it answered 400 ${(await response.text()).slice(0, 300)}`)
    }
    if (!response.ok) {
      throw new Error(`it answered ${response.status}`)
    }
    return 'confirmed'
  }
}
