import { Module } from '@nestjs/common'
import { OrganizationsModule } from '../organizations/organizations.module.js'
import { OutboxModule } from '../outbox/outbox.module.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { SitesModule } from '../sites/sites.module.js'
import { AccountSync } from './account-sync.js'
import { AccountUpkeep } from './account-upkeep.js'
import { Assertions } from './assertions.js'
import { Bindings } from './bindings.js'
import { Credentials } from './credentials.js'
import { DirectoryChecks } from './directory-checks.js'
import { ExplanationController } from './explanation.controller.js'
import { FirstAdmin } from './first-admin.js'
import { InvitationsController } from './invitations.controller.js'
import { Invitations } from './invitations.js'
import { Listings } from './listings.js'
import { MailLinks } from './mail-links.js'
import { Notices } from './notices.js'
import { PreviewController } from './preview.controller.js'
import { ProviderControl } from './provider-control.js'
import { StoredAccess } from './stored-access.js'
import { UsersController } from './users.controller.js'
import { Users } from './users.js'

const shared = [
  AccountSync,
  Assertions,
  Bindings,
  Credentials,
  DirectoryChecks,
  Listings,
  MailLinks,
  Notices,
  ProviderControl,
  Users,
]

@Module({
  imports: [OutboxModule, SitesModule, ProvidersModule, OrganizationsModule],
  controllers: [UsersController, ExplanationController, PreviewController, InvitationsController],
  providers: [...shared, AccountUpkeep, FirstAdmin, Invitations, StoredAccess],
  exports: shared,
})
export class AccountsModule {}
