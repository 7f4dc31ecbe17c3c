import type { CanActivate, ExecutionContext } from '@nestjs/common'
import { requireOrganization, type Actor } from '../http/route-access.js'

/** Keeps an organization's admins to the organization that `:id` names. It runs after the guard that sets the actor. */
export class OwnOrganization implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const { actor, params } = context.switchToHttp().getRequest<{ actor: Actor; params: { id: string } }>()
    requireOrganization(actor, params.id)
    return true
  }
}
