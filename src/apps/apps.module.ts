import { Module } from '@nestjs/common'
import { AccountsModule } from '../accounts/accounts.module.js'
import { LoginModule } from '../login/login.module.js'
import { OutboxModule } from '../outbox/outbox.module.js'
import { SessionsModule } from '../sessions/sessions.module.js'
import { SitesModule } from '../sites/sites.module.js'
import { AppAccess } from './app-access.js'
import { AppLogouts } from './app-logouts.js'
import { AppsController } from './apps.controller.js'
import { Apps } from './apps.js'
import { Artifacts } from './artifacts.js'
import { BrowserSessions } from './browser-sessions.js'
import { EndSessionController } from './end-session.controller.js'
import { Issuers } from './issuers.js'
import { QuickCheck } from './quick-check.js'
import { VerifyController } from './verify.controller.js'

@Module({
  imports: [OutboxModule, SitesModule, AccountsModule, SessionsModule, LoginModule],
  controllers: [AppsController, VerifyController, EndSessionController],
  exports: [Apps],
  providers: [Apps, AppAccess, AppLogouts, Artifacts, BrowserSessions, Issuers, QuickCheck],
})
export class AppsModule {}
