import { Global, Module } from '@nestjs/common'
import { AuditController } from './audit.controller.js'
import { BoundedAudit } from './bounded-audit.js'

@Global()
@Module({ controllers: [AuditController], providers: [BoundedAudit], exports: [BoundedAudit] })
export class AuditModule {}
