import { Module } from '@nestjs/common'
import { AccountsModule } from '../accounts/accounts.module.js'
import { FactorsModule } from '../factors/factors.module.js'
import { OutboxModule } from '../outbox/outbox.module.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { SessionsModule } from '../sessions/sessions.module.js'
import { SitesModule } from '../sites/sites.module.js'
import { Admission } from './admission.js'
import { AuthController } from './auth.controller.js'
import { BlocksController } from './blocks.controller.js'
import { Blocks } from './blocks.js'
import { HandoverController } from './handover.controller.js'
import { HostChange } from './host-change.js'
import { Keepalive } from './keepalive.js'
import { LogoutController } from './logout.controller.js'
import { Logout } from './logout.js'
import { Pace } from './pace.js'
import { PasswordFlow } from './password-flow.js'
import { Passwordless } from './passwordless.js'
import { RecheckLease } from './recheck-lease.js'
import { RecheckQuestions } from './recheck-questions.js'
import { RedirectFlow } from './redirect-flow.js'
import { RedirectController } from './redirect.controller.js'
import { SecondFactor } from './second-factor.js'
import { SessionRecheck } from './session-recheck.js'
import { SessionStatusController } from './session-status.controller.js'
import { SignInQueue } from './sign-in-queue.js'
import { SignInController } from './sign-in.controller.js'
import { TestSignIn } from './test-sign-in.js'
import { Throttle } from './throttle.js'
import { UpstreamLogout } from './upstream-logout.js'
import { Witnesses } from './witnesses.js'

@Module({
  imports: [OutboxModule, SitesModule, ProvidersModule, AccountsModule, FactorsModule, SessionsModule],
  controllers: [
    SignInController,
    AuthController,
    HandoverController,
    RedirectController,
    LogoutController,
    SessionStatusController,
    BlocksController,
  ],
  providers: [
    Admission,
    Throttle,
    Blocks,
    Pace,
    SignInQueue,
    PasswordFlow,
    Passwordless,
    SecondFactor,
    HostChange,
    RedirectFlow,
    TestSignIn,
    Keepalive,
    RecheckLease,
    SessionRecheck,
    RecheckQuestions,
    Witnesses,
    Logout,
    UpstreamLogout,
  ],
  exports: [Pace, Throttle, Blocks, Keepalive, Logout, RecheckLease, SessionRecheck],
})
export class LoginModule {}
