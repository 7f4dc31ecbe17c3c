import { Module, Global } from '@nestjs/common'
import { AdminSettingsEditor } from './admin-settings-editor.js'
import { AuditRetention } from './audit-retention.js'
import { AdminSettingsCache } from './admin-settings-cache.js'
import { PolicyController } from './admin-settings.controller.js'

@Global()
@Module({
  controllers: [PolicyController],
  providers: [AuditRetention, AdminSettingsCache, AdminSettingsEditor],
  exports: [AdminSettingsCache],
})
export class AdminSettingsModule {}
