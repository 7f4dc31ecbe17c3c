import { Injectable } from '@nestjs/common'
import type { z } from 'zod'
import type { UserView } from '../accounts/user-view.js'
import { userPatch, Users } from '../accounts/users.js'
import type { Actor } from '../http/route-access.js'
import { lastingProof, OwnerProof } from './owner-proof.js'

export const profilePatch = userPatch.extend(lastingProof.shape)

export type ProfilePatch = z.infer<typeof profilePatch>

/** Changes an account, and asks a person who plans the deletion of their own to prove that it is theirs. */
@Injectable()
export class ProfileEditor {
  constructor(
    private readonly users: Users,
    private readonly owner: OwnerProof,
  ) {}

  async update(id: string, { currentPassword, ...patch }: ProfilePatch, actor: Actor): Promise<UserView> {
    if (patch.plannedDeletion && id === actor.userId) {
      await this.owner.require({ currentPassword }, actor, 'lasting')
    }
    return this.users.update(id, patch, actor)
  }
}
