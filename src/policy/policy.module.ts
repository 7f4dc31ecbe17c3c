import { Module, Global } from '@nestjs/common'
import { AuditRetention } from './audit-retention.js'
import { Policies } from './policies.js'
import { PolicyController } from './policy.controller.js'

@Global()
@Module({ controllers: [PolicyController], providers: [AuditRetention, Policies], exports: [Policies] })
export class PolicyModule {}
