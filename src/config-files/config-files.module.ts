import { Module } from '@nestjs/common'
import { AppsModule } from '../apps/apps.module.js'
import { OrganizationsModule } from '../organizations/organizations.module.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { SitesModule } from '../sites/sites.module.js'
import { ConfigAsCode } from './config-as-code.js'
import { ManagedRecords } from './managed-records.js'
import { ManagedController } from './managed.controller.js'
import { ManagedGuard } from './managed.guard.js'
import { Sections } from './sections.js'

@Module({
  imports: [SitesModule, ProvidersModule, OrganizationsModule, AppsModule],
  controllers: [ManagedController],
  providers: [Sections, ConfigAsCode, ManagedGuard, ManagedRecords],
})
export class ConfigFilesModule {}
