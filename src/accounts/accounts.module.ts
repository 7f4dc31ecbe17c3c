import { Module } from '@nestjs/common'
import { OrganizationsModule } from '../organizations/organizations.module.js'
import { OutboxModule } from '../outbox/outbox.module.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { SitesModule } from '../sites/sites.module.js'
import { AccessExplainer } from './access-explainer.js'
import { AccessUpgrade } from './access-upgrade.js'
import { AccountSync } from './account-sync.js'
import { AccountUpkeep } from './account-upkeep.js'
import { LinkAdmin } from './link-admin.js'
import { Credentials } from './credentials.js'
import { DirectoryChecks } from './directory-checks.js'
import { ExplanationController } from './explanation.controller.js'
import { FirstAdmin } from './first-admin.js'
import { InvitationsController } from './invitations.controller.js'
import { Invitations } from './invitations.js'
import { ListedPeople } from './listed-people.js'
import { MailLinks } from './mail-links.js'
import { MappingPreview } from './mapping-preview.js'
import { Notices } from './notices.js'
import { PreviewController } from './preview.controller.js'
import { ProviderControl } from './provider-control.js'
import { StoredIdentities } from './stored-identities.js'
import { UnchangedAccounts } from './unchanged-accounts.js'
import { UserAttributes } from './user-attributes.js'
import { UsersController } from './users.controller.js'
import { Users } from './users.js'

const shared = [
  AccountSync,
  StoredIdentities,
  LinkAdmin,
  Credentials,
  DirectoryChecks,
  ListedPeople,
  MailLinks,
  Notices,
  ProviderControl,
  UnchangedAccounts,
  Users,
]

@Module({
  imports: [OutboxModule, SitesModule, ProvidersModule, OrganizationsModule],
  controllers: [UsersController, ExplanationController, PreviewController, InvitationsController],
  providers: [
    ...shared,
    AccountUpkeep,
    FirstAdmin,
    Invitations,
    AccessUpgrade,
    AccessExplainer,
    MappingPreview,
    UserAttributes,
  ],
  exports: shared,
})
export class AccountsModule {}
