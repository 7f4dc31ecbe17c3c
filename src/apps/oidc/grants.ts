import { Injectable } from '@nestjs/common'
import type * as Library from 'oidc-provider'
import { acrOf, asksForSecondFactor, type Assurance } from '../../access/assurance.js'
import { Problem, PROBLEMS } from '../../http/problems.js'
import type { Client, Site } from '../../http/route-access.js'
import { Keepalive } from '../../login/keepalive/keepalive.js'
import { RETRY_AFTER_SECONDS } from '../../providers/provider-health.js'
import { endReasonOf } from '../../sessions/sessions.js'
import type { AppSettings } from '../admin/app-settings.js'
import { obstacleOf, type Obstacle } from '../entry/admittance.js'
import { admitted, AppAccess, entryFacts, type AppUser } from '../entry/app-access.js'
import type { SignedIn } from '../entry/browser-sessions.js'
import { OfflineAccess } from '../entry/offline-access.js'
import { People } from '../entry/people.js'
import { lacksAccess, lacksSecondFactor, Refusals, type Finding } from '../entry/refusals.js'
import { claimsOf } from './claims.js'
import { appOf } from './client-metadata.js'
import { issuerRequestOf, noteLimit, type Context, type IssuerRequest } from './issuer-request.js'
import { unavailableError } from './oidc-provider-patch.js'
import { grantedScopes, scopeList } from './scopes.js'
import { newGrantId, sessionOfGrant } from './token-store.js'

type Grant = InstanceType<Library.Provider['Grant']>

/** A grant, or a code or a token of one. */
interface OfGrant {
  grantId?: string
  clientId?: string
  accountId?: string
}

interface Token extends OfGrant {
  kind: string
  consumed?: unknown
}

/** What an interaction reports when it could not get the session a second factor. */
export interface FailedStepUp {
  stepUpFailed?: { cause?: string }
}

/** As `obstacleOf`, with the request's own `acr_values`. */
export function obstacleOfRequest(app: AppSettings, session: SignedIn, acrValues: unknown): Obstacle | undefined {
  const isAsked = asksForSecondFactor(session, scopeList(acrValues))
  return obstacleOf(app, session.user, session) ?? (isAsked ? 'secondFactor' : undefined)
}

/** What the tokens of a grant say of its sign-in. A provider that names no method gives no `amr`. */
export const assuranceClaimsOf = (session: Assurance, acrValues?: unknown): { acr: string; amr?: string[] } => ({
  acr: acrOf(session, scopeList(acrValues)),
  amr: session.amr.length > 0 ? session.amr : undefined,
})

/** Gives an app a grant on a session, and holds every later use of that grant to the session. */
@Injectable()
export class Grants {
  constructor(
    private readonly access: AppAccess,
    private readonly people: People,
    private readonly offline: OfflineAccess,
    private readonly keepalive: Keepalive,
    private readonly refusals: Refusals,
  ) {}

  /** Apps are registered by superadmins, so nobody is asked for consent. Each authorization has a grant of its own. */
  async give(
    issuer: Library.Provider,
    app: AppSettings,
    session: SignedIn,
    scope: unknown,
    client: Client,
  ): Promise<Grant> {
    await this.access.noteEntry(app.id, session.id, session.user, client)
    const grant = new issuer.Grant({ accountId: session.user.id, clientId: app.id })
    grant.jti = newGrantId(session.id)
    grant.addOIDCScope(grantedScopes(app, scopeList(scope)).join(' '))
    await grant.save()
    return grant
  }

  /** Undefined if the person must first sign in, or show a second factor. */
  async forAuthorization({ errors }: typeof Library, context: Context): Promise<Grant | undefined> {
    const request = issuerRequestOf(context)
    const { session, client } = request
    const { oidc } = context
    if (!session || !oidc.client || oidc.promptPending('login')) {
      return undefined
    }

    const app = appOf(oidc.client)
    const { scope, acr_values: acrValues } = oidc.params ?? {}
    const obstacle = obstacleOfRequest(app, session, acrValues)
    const { stepUpFailed } = (oidc.result ?? {}) as FailedStepUp
    const referenceFor = async (finding: Finding): Promise<string> => {
      const reference = await this.refusals.record(app.id, finding, entryFacts(client, session.user, session.id))
      request.refusal = { kind: finding.kind, reference }
      return `The reference is ${reference}`
    }
    if (obstacle === 'access') {
      const reference = await referenceFor(lacksAccess(app, session.user))
      throw new errors.AccessDenied(`Your account may not use this application. ${reference}`)
    }
    if (obstacle && stepUpFailed) {
      const reference = await referenceFor(lacksSecondFactor(app, session.user, stepUpFailed.cause))
      const Refusal = acrValues ? errors.UnmetAuthenticationRequirements : errors.AccessDenied
      throw new Refusal(`This application needs a second factor, and your sign-in did not have one. ${reference}`)
    }
    if (obstacle) {
      return undefined
    }

    Object.assign(oidc.session ?? {}, assuranceClaimsOf(session, acrValues))
    return this.give(oidc.provider, app, session, scope, client)
  }

  /** Undefined if the person is no longer in the app. The library asks for the grant and for the account: one read. */
  async userOf(
    { grantId = '', clientId = '', accountId = '' }: OfGrant,
    site: Site,
    request?: IssuerRequest,
  ): Promise<AppUser | undefined> {
    const sessionId = sessionOfGrant(grantId)
    const known = request?.appUser
    if (known?.session.id === sessionId && known.app.id === clientId) {
      return known
    }

    const appUser = await this.access.findUser(clientId, { sessionId, userId: accountId }, site)
    if (request && appUser) {
      request.appUser = appUser
      noteLimit(request, appUser.session.idleExpiresAt)
    }
    return appUser
  }

  /** With a code or a token, the person must still be allowed into its app. */
  async findAccount(
    library: typeof Library,
    context: Context,
    accountId: string,
    token?: Token,
  ): Promise<Library.Account | undefined> {
    if (!token) {
      return { accountId, claims: () => ({ sub: accountId }) }
    }

    const request = issuerRequestOf(context)
    const found = await this.userOf(token, request.client.site, request)
    const isRefresh = token.kind === 'RefreshToken' && !token.consumed
    const appUser = found && isRefresh ? await this.refresh(library, context, found) : found
    // Offline access is for the tokens that the app had at the logout.
    const isCode = token.kind === 'AuthorizationCode' || token.kind === 'DeviceCode'
    if (!appUser || (isCode && endReasonOf(appUser.session))) {
      return undefined
    }

    if (isCode && appUser.app.offlineAccess) {
      await this.offline.begin(appUser)
    }
    request.appUser = appUser
    return {
      accountId: appUser.user.id,
      claims: async (_use, scope) => claimsOf(appUser.app, await this.people.of(appUser), scopeList(scope)),
    }
  }

  /** A refresh is a keepalive, so it asks the provider. Gives the person as that has left them. */
  private async refresh(library: typeof Library, context: Context, before: AppUser): Promise<AppUser | undefined> {
    const { app, user, session } = before
    const { client } = issuerRequestOf(context)
    if (!app.offlineAccess || !(await this.offline.isHeld(app.id, session.id))) {
      const renewed = await this.recheck(library, context, this.keepalive.runForApp(session, client))
      // The cache gives the same object until the account changes.
      const details = renewed.user === user ? before.details : undefined
      return admitted({ app, user: renewed.user, session: renewed.session, details })
    }

    await this.recheck(library, context, this.keepalive.runOffline(session, client))
    const appUser = await this.access.findUser(app.id, { sessionId: session.id, userId: user.id }, client.site)
    if (appUser) {
      await this.offline.noteRefresh(appUser)
    }
    return appUser
  }

  /** An outage is no reason to drop the token. */
  private async recheck<T>(library: typeof Library, context: Context, keepalive: Promise<T>): Promise<T> {
    try {
      return await keepalive
    } catch (error) {
      if (!(error instanceof Problem)) {
        throw error
      }
      if (PROBLEMS[error.code][0] !== 503) {
        throw new library.errors.InvalidGrant(`the session has ended (${error.code})`)
      }
      context.set('retry-after', String(error.extras.retryAfterSeconds ?? RETRY_AFTER_SECONDS))
      throw unavailableError(
        library,
        "The person's identity provider cannot be reached. Try again with the same token.",
      )
    }
  }
}
