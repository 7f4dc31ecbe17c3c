import { Module } from '@nestjs/common'
import { AccountsModule } from '../accounts/accounts.module.js'
import { AuditModule } from '../audit/audit.module.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { SessionsModule } from '../sessions/sessions.module.js'
import { EventEffects } from './event-effects.js'
import { NamedPeople } from './named-people.js'
import { SignalReceiver } from './signal-receiver.js'
import { SignalSources } from './signal-sources.js'
import { SignalsController } from './signals.controller.js'
import { StreamKeeper } from './stream-keeper.js'

@Module({
  imports: [AuditModule, ProvidersModule, AccountsModule, SessionsModule],
  controllers: [SignalsController],
  providers: [SignalSources, NamedPeople, EventEffects, SignalReceiver, StreamKeeper],
})
export class SignalsModule {}
