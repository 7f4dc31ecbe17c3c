import { Module, Global } from '@nestjs/common'
import { AdminSettingsCache } from './admin-settings-cache.js'
import { AdminSettingsEditor } from './admin-settings-editor.js'
import { PolicyController } from './admin-settings.controller.js'
import { AuditRetention } from './audit-retention.js'

@Global()
@Module({
  controllers: [PolicyController],
  providers: [AuditRetention, AdminSettingsCache, AdminSettingsEditor],
  exports: [AdminSettingsCache],
})
export class AdminSettingsModule {}
