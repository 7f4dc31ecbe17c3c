import { Injectable } from '@nestjs/common'
import { MailLinks } from '../accounts/mail-links.js'
import { from } from '../audit/audit.js'
import { BoundedAudit } from '../audit/bounded-audit.js'
import { Database, type Transaction } from '../database/database.js'
import { Passkeys, type Credential } from '../factors/passkeys.js'
import { Problem } from '../http/problems.js'
import { readPolicy } from '../policy/policy.js'
import { LOCAL_PROVIDER, ProviderRegistry, type StoredProvider } from '../providers/provider-registry.js'
import type { Granted } from '../sessions/sessions.js'
import { messageOf } from '../settings/operator-error.js'
import { Admission, type Occasion, type Visitor } from './admission.js'

/** Signing in to a local account with a mailed link, or with a passkey. */
@Injectable()
export class Passwordless {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly links: MailLinks,
    private readonly passkeys: Passkeys,
    private readonly admission: Admission,
    private readonly bounded: BoundedAudit,
  ) {}

  async byLink(token: string, visitor: Visitor): Promise<Granted> {
    const link = await this.links.find('sign-in', token, visitor)
    const stillHolds = async (tx: Transaction): Promise<boolean> =>
      (await readPolicy(tx)).magicLinks && this.links.use(tx, link)
    return this.admit(link.userId, stillHolds, visitor, { method: 'link' })
  }

  async byPasskey(response: Credential, visitor: Visitor): Promise<Granted> {
    const { id, userId } = await this.passkeys.verify(response, visitor.site).catch(async (error: unknown) => {
      const reference = await this.bounded.record(
        'auth.login.refused',
        `A passkey was refused: ${messageOf(error)}.`,
        from(visitor),
      )
      throw new Problem('badCredentials', 'The passkey was not accepted.', { reference })
    })
    const stillHolds = async (tx: Transaction): Promise<boolean> => (await tx.passkey.count({ where: { id } })) === 1
    return this.admit(userId, stillHolds, visitor, { method: 'passkey', proven: { userId, factor: 'passkey' } })
  }

  private async admit(
    userId: string,
    stillHolds: (tx: Transaction) => Promise<boolean>,
    visitor: Visitor,
    occasion: Occasion,
  ): Promise<Granted> {
    const { email } = await this.db.user.findUniqueOrThrow({ where: { id: userId }, select: { email: true } })
    const local = (await this.registry.find(LOCAL_PROVIDER)) as StoredProvider
    return this.admission.admitOrExplain(
      local,
      {
        identity: { externalId: userId, email, emailVerified: occasion.method === 'link' || undefined, attributes: {} },
        stillHolds,
      },
      visitor,
      occasion,
    )
  }
}
