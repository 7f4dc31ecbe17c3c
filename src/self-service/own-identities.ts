import { Injectable } from '@nestjs/common'
import { LinkAdmin } from '../accounts/link-admin.js'
import type { UserView } from '../accounts/user-view.js'
import { Problem } from '../http/problems.js'
import type { Actor } from '../http/route-access.js'
import { LOCAL_PROVIDER } from '../providers/provider-registry.js'
import { Sessions } from '../sessions/sessions.js'
import { OwnerProof, type Proof } from './owner-proof.js'

function canSignInWithout(providerId: string, { hasPassword, secondFactors, identities }: UserView): boolean {
  const hasOtherProvider = identities.some((link) => ![providerId, LOCAL_PROVIDER].includes(link.providerId))
  return hasPassword || hasOtherProvider || secondFactors.includes('passkey')
}

/** Lets a person remove their link to a provider, as long as they keep a way to sign in. */
@Injectable()
export class OwnIdentities {
  constructor(
    private readonly linkAdmin: LinkAdmin,
    private readonly sessions: Sessions,
    private readonly owner: OwnerProof,
  ) {}

  async unlink(providerId: string, proof: Proof, actor: Actor): Promise<void> {
    await this.owner.require(proof, actor)

    await this.sessions.changeOwnCredentials(actor, async (tx, user) => {
      await this.linkAdmin.unlinkWithin(tx, user.id, providerId, actor)
      if (!canSignInWithout(providerId, user)) {
        throw new Problem('lastWayIn')
      }
    })
  }
}
