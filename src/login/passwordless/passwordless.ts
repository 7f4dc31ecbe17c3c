import { Injectable } from '@nestjs/common'
import { MailLinks } from '../../accounts/mail-links.js'
import { readAdminSettings } from '../../admin-settings/admin-settings.js'
import { clientFacts } from '../../audit/audit.js'
import { BoundedAudit } from '../../audit/bounded-audit.js'
import { Database, type Transaction } from '../../database/database.js'
import { messageOf } from '../../environment/operator-error.js'
import { Passkeys, type Credential } from '../../factors/passkeys.js'
import { Problem } from '../../http/problems.js'
import { LOCAL_PROVIDER, ProviderRegistry, type StoredProvider } from '../../providers/provider-registry.js'
import type { GrantedSession } from '../../sessions/sessions.js'
import { Admission, type Authentication, type SignInClient } from '../admission/admission.js'

/** Signing in to a local account with a mailed link, or with a passkey. */
@Injectable()
export class Passwordless {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly links: MailLinks,
    private readonly passkeys: Passkeys,
    private readonly admission: Admission,
    private readonly boundedAudit: BoundedAudit,
  ) {}

  async byLink(token: string, client: SignInClient): Promise<GrantedSession> {
    const link = await this.links.find('sign-in', token, client)
    const stillHolds = async (tx: Transaction): Promise<boolean> =>
      (await readAdminSettings(tx)).magicLinks && this.links.use(tx, link)
    return this.admit(link.userId, stillHolds, client, { method: 'link' })
  }

  async byPasskey(response: Credential, client: SignInClient): Promise<GrantedSession> {
    const { id, userId } = await this.passkeys.verify(response, client.site).catch(async (error: unknown) => {
      const reference = await this.boundedAudit.record(
        'auth.login.refused',
        `A passkey was refused: ${messageOf(error)}.`,
        clientFacts(client),
      )
      throw new Problem('badCredentials', 'The passkey was not accepted.', { reference })
    })
    const stillHolds = async (tx: Transaction): Promise<boolean> => (await tx.passkey.count({ where: { id } })) === 1
    return this.admit(userId, stillHolds, client, { method: 'passkey', proven: { userId, factor: 'passkey' } })
  }

  private async admit(
    userId: string,
    stillHolds: (tx: Transaction) => Promise<boolean>,
    client: SignInClient,
    authentication: Authentication,
  ): Promise<GrantedSession> {
    const { email } = await this.db.user.findUniqueOrThrow({ where: { id: userId }, select: { email: true } })
    const local = (await this.registry.find(LOCAL_PROVIDER)) as StoredProvider
    return this.admission.admitOrExplain(
      local,
      {
        identity: {
          externalId: userId,
          email,
          emailVerified: authentication.method === 'link' || undefined,
          attributes: {},
        },
        stillHolds,
      },
      client,
      authentication,
    )
  }
}
