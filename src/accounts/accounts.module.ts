import { Module } from '@nestjs/common'
import { OrganizationsModule } from '../organizations/organizations.module.js'
import { OutboxModule } from '../outbox/outbox.module.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { SitesModule } from '../sites/sites.module.js'
import { AccountSync } from './account-sync.js'
import { Assertions } from './assertions.js'
import { Bindings } from './bindings.js'
import { Credentials } from './credentials.js'
import { ExplanationController } from './explanation.controller.js'
import { FirstAdmin } from './first-admin.js'
import { InvitationsController } from './invitations.controller.js'
import { Invitations } from './invitations.js'
import { Listings } from './listings.js'
import { MailLinks } from './mail-links.js'
import { PreviewController } from './preview.controller.js'
import { UsersController } from './users.controller.js'
import { Users } from './users.js'

@Module({
  imports: [OutboxModule, SitesModule, ProvidersModule, OrganizationsModule],
  controllers: [UsersController, ExplanationController, PreviewController, InvitationsController],
  providers: [AccountSync, Assertions, Bindings, Credentials, FirstAdmin, Invitations, Listings, MailLinks, Users],
  exports: [AccountSync, Assertions, Bindings, Credentials, Listings, MailLinks, Users],
})
export class AccountsModule {}
