import { Global, Module } from '@nestjs/common'
import { AuditReader } from './audit-reader.js'
import { AuditController } from './audit.controller.js'
import { BoundedAudit } from './bounded-audit.js'

@Global()
@Module({ controllers: [AuditController], providers: [BoundedAudit, AuditReader], exports: [BoundedAudit] })
export class AuditModule {}
