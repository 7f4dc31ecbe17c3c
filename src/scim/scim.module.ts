import { Module } from '@nestjs/common'
import { AccountsModule } from '../accounts/accounts.module.js'
import { ERROR_FORMATS } from '../http/problem.filter.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { ScimDiscoveryController } from './discovery.controller.js'
import { ScimGroupsController } from './groups.controller.js'
import { sendScimError } from './protocol.js'
import { ScimDiscovery } from './scim-discovery.js'
import { ScimGroups } from './scim-groups.js'
import { ScimPeople } from './scim-people.js'
import { ScimTokens } from './scim-tokens.js'
import { ScimUsers } from './scim-users.js'
import { ScimTokensController } from './tokens.controller.js'
import { ScimUsersController } from './users.controller.js'

@Module({
  imports: [ProvidersModule, AccountsModule],
  controllers: [ScimTokensController, ScimUsersController, ScimGroupsController, ScimDiscoveryController],
  providers: [ScimPeople, ScimUsers, ScimGroups, ScimTokens, ScimDiscovery],
})
export class ScimModule {
  constructor() {
    ERROR_FORMATS.set('scim', sendScimError)
  }
}
