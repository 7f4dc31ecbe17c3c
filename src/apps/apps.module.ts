import { Module } from '@nestjs/common'
import { AccountsModule } from '../accounts/accounts.module.js'
import { LoginModule } from '../login/login.module.js'
import { OutboxModule } from '../outbox/outbox.module.js'
import { ProvidersModule } from '../providers/providers.module.js'
import { SessionsModule } from '../sessions/sessions.module.js'
import { SitesModule } from '../sites/sites.module.js'
import { AccessPreview } from './admin/access-preview.js'
import { AppInsightController } from './admin/app-insight.controller.js'
import { AppsController } from './admin/apps.controller.js'
import { Apps } from './admin/apps.js'
import { TokenPreview } from './admin/token-preview.js'
import { AccessFollower } from './delivery/access-follower.js'
import { AppNotices } from './delivery/app-notices.js'
import { RemovalRetention } from './delivery/removal-retention.js'
import { DeviceFlow } from './device/device-flow.js'
import { DeviceController } from './device/device.controller.js'
import { AppAccess } from './entry/app-access.js'
import { AppCache } from './entry/app-cache.js'
import { AppDirectory } from './entry/app-directory.js'
import { BrowserSessions } from './entry/browser-sessions.js'
import { OfflineAccess } from './entry/offline-access.js'
import { OwnAppsController } from './entry/own-apps.controller.js'
import { People } from './entry/people.js'
import { Refusals } from './entry/refusals.js'
import { SingleStepUp } from './entry/single-step-up.js'
import { StepUpOutlook } from './entry/step-up-outlook.js'
import { UniqueNames } from './entry/unique-names.js'
import { DeepLinks } from './forward-auth/deep-links.js'
import { FastPath } from './forward-auth/fast-path.js'
import { ForwardAuth } from './forward-auth/forward-auth.js'
import { ProxyPagesController } from './forward-auth/proxy-pages.controller.js'
import { ProxyPages } from './forward-auth/proxy-pages.js'
import { VerifyController } from './forward-auth/verify.controller.js'
import { AppSignOut } from './logout/app-sign-out.js'
import { BackChannelLogout } from './logout/back-channel-logout.js'
import { EndSessionController } from './logout/end-session.controller.js'
import { EndSession } from './logout/end-session.js'
import { AppAccessTokens } from './oidc/access-tokens.js'
import { Grants } from './oidc/grants.js'
import { Interactions } from './oidc/interactions.js'
import { IssuerCache } from './oidc/issuer-cache.js'
import { IssuerRouter } from './oidc/issuer-router.js'
import { RefusalReporter } from './oidc/refusal-reporter.js'
import { RepeatedAnswers } from './oidc/repeated-answers.js'
import { TokenStore } from './oidc/token-store.js'
import { AppRequests } from './saml/app-requests.js'
import { Logins } from './saml/logins.js'
import { SamlLogoutNotices } from './saml/logout-notices.js'
import { SamlPages } from './saml/saml-pages.js'
import { SamlPeers } from './saml/saml-peers.js'
import { SamlSigner } from './saml/saml-signer.js'
import { SamlController } from './saml/saml.controller.js'
import { SignOn } from './saml/sign-on.js'
import { SingleLogout } from './saml/single-logout.js'
import { Subjects } from './saml/subjects.js'
import { AppSetUpController } from './set-up/app-set-up.controller.js'
import { AppSetUp } from './set-up/app-set-up.js'

@Module({
  imports: [OutboxModule, SitesModule, ProvidersModule, AccountsModule, SessionsModule, LoginModule],
  controllers: [
    AppsController,
    AppInsightController,
    AppSetUpController,
    OwnAppsController,
    DeviceController,
    VerifyController,
    ProxyPagesController,
    EndSessionController,
    SamlController,
  ],
  exports: [
    Apps,
    AppDirectory,
    AppCache,
    People,
    AppAccessTokens,
    TokenStore,
    IssuerCache,
    AccessFollower,
    AppNotices,
    AppSignOut,
  ],
  providers: [
    Apps,
    AccessPreview,
    TokenPreview,
    AppSetUp,

    AppAccess,
    AppCache,
    AppDirectory,
    BrowserSessions,
    OfflineAccess,
    People,
    Refusals,
    SingleStepUp,
    StepUpOutlook,
    UniqueNames,

    AppAccessTokens,
    Grants,
    Interactions,
    IssuerCache,
    IssuerRouter,
    RefusalReporter,
    RepeatedAnswers,
    TokenStore,
    DeviceFlow,

    AppRequests,
    Logins,
    SamlLogoutNotices,
    SamlPages,
    SamlPeers,
    SamlSigner,
    SignOn,
    SingleLogout,
    Subjects,

    AccessFollower,
    AppNotices,
    AppSignOut,
    RemovalRetention,
    BackChannelLogout,
    EndSession,

    DeepLinks,
    ForwardAuth,
    ProxyPages,
    FastPath,
  ],
})
export class AppsModule {}
