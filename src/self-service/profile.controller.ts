import { Body, Controller, Param, Patch } from '@nestjs/common'
import { userView, type UserView } from '../accounts/user-view.js'
import { Answers } from '../http/openapi.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { ProfileEditor, profilePatch, type ProfilePatch } from './profile-editor.js'

/** The one route of /api/users that may need a proof of its owner. */
@Controller('api/users')
export class ProfileController {
  constructor(private readonly profiles: ProfileEditor) {}

  @Patch(':id')
  @Access('user')
  @Answers(200, 'Change your own account, or as a superadmin any', userView)
  update(
    @Param('id') id: string,
    @Body({ schema: profilePatch }) patch: ProfilePatch,
    @Caller() actor: Actor,
  ): Promise<UserView> {
    return this.profiles.update(id, patch, actor)
  }
}
