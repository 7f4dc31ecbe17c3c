import { Module } from '@nestjs/common'
import { AccountsModule } from '../accounts/accounts.module.js'
import { LoginModule } from '../login/login.module.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { BackgroundRecheck } from './background-recheck.js'
import { SyncAdmin } from './sync-admin.js'
import { SyncRuns } from './sync-runs.js'
import { SyncSchedule } from './sync-schedule.js'
import { SyncController } from './sync.controller.js'

@Module({
  imports: [ProvidersModule, AccountsModule, LoginModule],
  controllers: [SyncController],
  providers: [SyncRuns, SyncSchedule, BackgroundRecheck, SyncAdmin],
})
export class SyncModule {}
