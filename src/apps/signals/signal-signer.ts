import { Injectable } from '@nestjs/common'
import { SignJWT } from 'jose'
import type { JsonObject } from '../../http/merge-patch.js'
import { SigningKeys } from '../../sessions/signing-keys.js'
import { TOKEN_TYPE } from '../../signals/vocabulary.js'
import type { SignalNotice } from './signal-queue.js'

/** The profile allows no other, whichever the app has for its own tokens. */
const ALGORITHM = 'RS256'

/** `sub` and the session's id are those of the app's ID tokens. */
function subjectOf({ userId, sessionId, payload }: SignalNotice, issuer: string): JsonObject {
  const user = { format: 'iss_sub', iss: issuer, sub: userId }
  switch (payload.about) {
    case 'person':
      return user
    case 'session':
      return { format: 'complex', user, session: { format: 'opaque', id: sessionId } }
    case 'stream':
      return { format: 'opaque', id: payload.streamId }
  }
}

@Injectable()
export class SignalSigner {
  constructor(private readonly keys: SigningKeys) {}

  /** It is signed anew for each attempt, so a key that was withdrawn meanwhile signs nothing. */
  async sign(notice: SignalNotice, issuer: string): Promise<string> {
    const { type, fields, jti } = notice.payload
    await this.keys.ensure('apps')
    const { id: kid, privateKey } = this.keys.active('apps', ALGORITHM)
    return new SignJWT({ txn: jti, sub_id: subjectOf(notice, issuer), events: { [type]: fields } })
      .setProtectedHeader({ alg: ALGORITHM, kid, typ: TOKEN_TYPE })
      .setIssuer(issuer)
      .setAudience(notice.appId)
      .setJti(jti)
      .setIssuedAt()
      .sign(privateKey)
  }
}
