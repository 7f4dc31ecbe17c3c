import { Module } from '@nestjs/common'
import { AppsModule } from '../apps.module.js'
import { AccessReportController } from './access-report.controller.js'
import { AccessReport } from './access-report.js'
import { OwedDeliveries } from './owed-deliveries.js'

@Module({
  imports: [AppsModule],
  controllers: [AccessReportController],
  providers: [AccessReport, OwedDeliveries],
  exports: [OwedDeliveries],
})
export class AccessReportModule {}
