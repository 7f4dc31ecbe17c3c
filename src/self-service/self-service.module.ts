import { Module } from '@nestjs/common'
import { AccountsModule } from '../accounts/accounts.module.js'
import { FactorsModule } from '../factors/factors.module.js'
import { LoginModule } from '../login/login.module.js'
import { OutboxModule } from '../outbox/outbox.module.js'
import { SessionsModule } from '../sessions/sessions.module.js'
import { SitesModule } from '../sites/sites.module.js'
import { AccountController } from './account.controller.js'
import { ApiKeysController } from './api-keys.controller.js'
import { FactorsController } from './factors.controller.js'
import { LinkRequests } from './link-requests.js'
import { OwnerProof } from './owner-proof.js'
import { PasswordController } from './password.controller.js'
import { ProfileController } from './profile.controller.js'

@Module({
  imports: [OutboxModule, SitesModule, AccountsModule, FactorsModule, SessionsModule, LoginModule],
  controllers: [AccountController, ApiKeysController, FactorsController, PasswordController, ProfileController],
  providers: [LinkRequests, OwnerProof],
})
export class SelfServiceModule {}
