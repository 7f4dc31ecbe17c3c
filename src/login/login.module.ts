import { Module } from '@nestjs/common'
import { AccountsModule } from '../accounts/accounts.module.js'
import { FactorsModule } from '../factors/factors.module.js'
import { OutboxModule } from '../outbox/outbox.module.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { SessionsModule } from '../sessions/sessions.module.js'
import { SitesModule } from '../sites/sites.module.js'
import { Admission } from './admission/admission.js'
import { AuthController } from './auth.controller.js'
import { HandoverController } from './handover/handover.controller.js'
import { Handover } from './handover/handover.js'
import { HostChange } from './host-change/host-change.js'
import { Keepalive } from './keepalive/keepalive.js'
import { OutageWitnesses } from './keepalive/outage-witnesses.js'
import { RecheckLease } from './keepalive/recheck-lease.js'
import { SessionRecheck } from './keepalive/session-recheck.js'
import { SessionStatusController } from './keepalive/session-status.controller.js'
import { SessionStatus } from './keepalive/session-status.js'
import { SharedRecheck } from './keepalive/shared-recheck.js'
import { UpstreamRecheck } from './keepalive/upstream-recheck.js'
import { LogoutController } from './logout/logout.controller.js'
import { Logout } from './logout/logout.js'
import { UpstreamLogout } from './logout/upstream-logout.js'
import { ExpiredPasswords } from './password/expired-passwords.js'
import { PasswordFlow } from './password/password-flow.js'
import { PasswordRefusals } from './password/password-refusals.js'
import { Passwordless } from './passwordless/passwordless.js'
import { SignInPace } from './queue/sign-in-pace.js'
import { SignInQueue } from './queue/sign-in-queue.js'
import { RedirectFlow } from './redirect/redirect-flow.js'
import { RedirectController } from './redirect/redirect.controller.js'
import { SecondFactor } from './second-factor/second-factor.js'
import { SignInController } from './sign-in.controller.js'
import { LocalStepUp } from './step-up/local-step-up.js'
import { StepUpController } from './step-up/step-up.controller.js'
import { StepUp } from './step-up/step-up.js'
import { TestSignIn } from './test-sign-in/test-sign-in.js'
import { BlocksController } from './throttling/blocks.controller.js'
import { Blocks } from './throttling/blocks.js'
import { Throttle } from './throttling/throttle.js'

@Module({
  imports: [OutboxModule, SitesModule, ProvidersModule, AccountsModule, FactorsModule, SessionsModule],
  controllers: [
    SignInController,
    AuthController,
    StepUpController,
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
    SignInPace,
    SignInQueue,
    ExpiredPasswords,
    PasswordFlow,
    PasswordRefusals,
    Passwordless,
    SecondFactor,
    StepUp,
    LocalStepUp,
    HostChange,
    Handover,
    RedirectFlow,
    TestSignIn,
    Keepalive,
    SessionStatus,
    RecheckLease,
    SharedRecheck,
    SessionRecheck,
    UpstreamRecheck,
    OutageWitnesses,
    Logout,
    UpstreamLogout,
  ],
  exports: [Admission, SignInPace, Throttle, Blocks, Keepalive, Logout, RecheckLease, SessionRecheck, StepUp],
})
export class LoginModule {}
