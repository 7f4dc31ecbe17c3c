import { Module } from '@nestjs/common'
import { AccessReportModule } from '../apps/report/access-report.module.js'
import { AccountsModule } from '../accounts/accounts.module.js'
import { LoginModule } from '../login/login.module.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { SessionsModule } from '../sessions/sessions.module.js'
import { Heartbeat } from './heartbeat.js'
import { MetricsExporter } from './metrics-exporter.js'
import { MetricsController } from './metrics.controller.js'
import { Recovery } from './recovery.js'

@Module({
  imports: [AccessReportModule, ProvidersModule, AccountsModule, SessionsModule, LoginModule],
  controllers: [MetricsController],
  providers: [Heartbeat, Recovery, MetricsExporter],
})
export class OperationsModule {}
