import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { clientFacts } from '../../audit/audit.js'
import { BoundedAudit } from '../../audit/bounded-audit.js'
import { Database } from '../../database/database.js'
import { messageOf } from '../../environment/operator-error.js'
import { Codes } from '../../factors/codes.js'
import { credential, Passkeys } from '../../factors/passkeys.js'
import type { Factor } from '../../factors/requirement.js'
import { Problem } from '../../http/problems.js'
import type { Client } from '../../http/route-access.js'
import type { Identity } from '../../providers/identity.js'
import { ProviderHealth } from '../../providers/provider-health.js'
import { ProviderRegistry, type StoredProvider } from '../../providers/provider-registry.js'
import { Refusal, type SignIn } from '../../providers/provider.js'
import { Tickets } from '../../secrets/tickets.js'
import type { GrantedSession } from '../../sessions/sessions.js'
import { Admission, AWAITING_FACTOR, type AwaitingFactor, type SignInClient } from '../admission/admission.js'
import { Throttle } from '../throttling/throttle.js'

export const factorProof = z.object({
  totp: z.string().max(100).optional().describe('A code from the authenticator app, or a recovery code.'),
  passkey: credential.optional(),
})

export type FactorProof = z.infer<typeof factorProof>

/** The second step of a sign-in, whatever the first was. */
@Injectable()
export class SecondFactor {
  constructor(
    private readonly db: Database,
    private readonly tickets: Tickets,
    private readonly registry: ProviderRegistry,
    private readonly health: ProviderHealth,
    private readonly codes: Codes,
    private readonly passkeys: Passkeys,
    private readonly throttle: Throttle,
    private readonly admission: Admission,
    private readonly boundedAudit: BoundedAudit,
  ) {}

  async completeSignIn(token: string, proof: FactorProof, client: SignInClient): Promise<GrantedSession> {
    const waiting = await this.tickets.peek(AWAITING_FACTOR, token)
    const stored =
      waiting?.siteId === client.site.id ? await this.registry.findOn(client.site, waiting.providerId) : undefined
    if (!waiting || stored?.revision !== waiting.revision) {
      throw new Problem('loginExpired')
    }

    const { userId, credentialsVersion, notAfter, method } = waiting
    const factor = await this.verify(waiting, waiting.factors, proof, client)
    if (!(await this.tickets.take(AWAITING_FACTOR, token))) {
      throw new Problem('loginExpired')
    }

    const signIn: SignIn = {
      ...waiting.signIn,
      identity: await this.currentIdentity(stored, waiting, client),
      notAfter: notAfter === undefined ? undefined : new Date(notAfter),
      stillHolds: async (tx) => (await tx.user.count({ where: { id: userId, credentialsVersion } })) === 1,
    }
    const granted = await this.admission.admitOrExplain(stored, signIn, client, { method, proven: { userId, factor } })
    await this.throttle.trustNetwork({ name: waiting.email, scope: client.site.realm.id }, client)
    return granted
  }

  /** Wrong codes are counted apart from wrong passwords, and from every network: knowing the password opens no more guesses. */
  verify(
    { userId, email }: { userId: string; email: string },
    factors: Factor[],
    proof: FactorProof,
    client: Client,
  ): Promise<Factor | 'recoveryCode'> {
    return this.throttle.guard(
      { name: email, scope: `second factor of ${userId}`, guess: 'factor' },
      client,
      async (attempt) => {
        try {
          const factor = await this.checkProof(userId, proof, client)
          if (factor !== 'recoveryCode' && !factors.includes(factor)) {
            throw new Error(`The settings require a different type of second factor: ${factors.join()}`)
          }
          return factor
        } catch (error) {
          attempt.verdict = 'wrong'
          const reference = await this.boundedAudit.record('auth.second-factor.failed', `${messageOf(error)}.`, {
            ...clientFacts(client),
            userId,
            email,
          })
          throw new Problem('badCredentials', 'The code or the passkey was not accepted.', { reference })
        }
      },
    )
  }

  /** Minutes may have passed since the first step, so a directory is asked again. In an outage its last word stands. */
  private async currentIdentity(
    stored: StoredProvider,
    { userId, email, signIn }: AwaitingFactor,
    client: SignInClient,
  ): Promise<Identity> {
    const { identity } = signIn
    const answer = await this.health.ask(stored, async () =>
      stored.provider.lookUpById?.(identity.externalId, identity),
    )
    if (answer?.status === 'revoked') {
      const refusal = new Refusal(
        'accountDisabled',
        `The directory no longer accepts this user: ${answer.reason}`,
        signIn.names,
      )
      throw await this.admission.auditFailure(refusal, stored, { ...clientFacts(client), userId, email })
    }
    return answer?.status === 'active' ? answer.identity : identity
  }

  private async checkProof(
    userId: string,
    { totp = '', passkey }: FactorProof,
    { site }: Client,
  ): Promise<Factor | 'recoveryCode'> {
    if (passkey) {
      if ((await this.passkeys.verify(passkey, site)).userId !== userId) {
        throw new Error('The passkey belongs to another account')
      }
      return 'passkey'
    }
    const factor = await this.codes.redeem(this.db, userId, totp)
    if (!factor) {
      throw new Error('The MFA code is wrong, or was used before')
    }
    return factor
  }
}
