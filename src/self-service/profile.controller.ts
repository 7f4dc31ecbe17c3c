import { Body, Controller, Param, Patch } from '@nestjs/common'
import { z } from 'zod'
import { userView, type UserView } from '../accounts/user-view.js'
import { userPatch, Users } from '../accounts/users.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { Answers } from '../http/openapi.js'
import { lastingProof, OwnerProof } from './owner-proof.js'

const profilePatch = userPatch.extend(lastingProof.shape)

/** The one route of /api/users that may need a proof of its owner. */
@Controller('api/users')
export class ProfileController {
  constructor(
    private readonly users: Users,
    private readonly owner: OwnerProof,
  ) {}

  @Patch(':id')
  @Access('user')
  @Answers(200, 'Change your own account, or as a superadmin any', userView)
  async update(
    @Param('id') id: string,
    @Body({ schema: profilePatch }) { currentPassword, ...patch }: z.infer<typeof profilePatch>,
    @Caller() actor: Actor,
  ): Promise<UserView> {
    if (patch.plannedDeletion && id === actor.userId) {
      await this.owner.require({ currentPassword }, actor, 'lasting')
    }
    return this.users.update(id, patch, actor)
  }
}
