import { Injectable } from '@nestjs/common'
import { isRechecked } from '../../access/recheck.js'
import { DirectoryChecks } from '../../accounts/directory-checks.js'
import { audit } from '../../audit/audit.js'
import { Database, secondsFromNow } from '../../database/database.js'
import type { Session } from '../../database/generated/client.js'
import { Problem, PROBLEMS } from '../../http/problems.js'
import type { Client, Site } from '../../http/route-access.js'
import { keepalives } from '../../metrics/metrics.js'
import { pauseOf, RETRY_AFTER_SECONDS } from '../../providers/provider-health.js'
import { ProviderRegistry, type StoredProvider } from '../../providers/provider-registry.js'
import type { Browser } from '../../sessions/browser.js'
import { RefreshTokens, type PresentedToken } from '../../sessions/refresh-tokens.js'
import {
  endReasonOf,
  Sessions,
  type GrantedSession,
  type OwnerAndSettings,
  type TokenExchange,
} from '../../sessions/sessions.js'
import { Sites } from '../../sites/sites.js'
import { END_ACTIONS, sessionFacts, SessionRecheck, type Waiting } from './session-recheck.js'
import { SharedRecheck } from './shared-recheck.js'
import { recheckableBy } from './upstream-recheck.js'

/** Renews a session's tokens, once its provider has confirmed the person. */
@Injectable()
export class Keepalive {
  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly registry: ProviderRegistry,
    private readonly refreshTokens: RefreshTokens,
    private readonly sessions: Sessions,
    private readonly sharedRecheck: SharedRecheck,
    private readonly recheck: SessionRecheck,
    private readonly directories: DirectoryChecks,
  ) {}

  /** A proxy may drop the cookies of an answer, or pass on only one. So behind it the refresh token does not rotate. */
  async run(refreshToken: string | undefined, client: Client, { rotate = true } = {}): Promise<GrantedSession> {
    try {
      const found = refreshToken && (await this.refreshTokens.find(refreshToken))
      if (!found) {
        throw new Problem('unauthenticated')
      }
      const next = rotate ? found.successor : refreshToken
      const granted = await this.renew(found, client, { use: found.use, next })
      if (!granted) {
        throw await this.reportEnd(found.session.id, client.ip)
      }
      keepalives.inc({ outcome: 'renewed' })
      return granted
    } catch (error) {
      keepalives.inc({ outcome: error instanceof Problem ? error.code : 'internalError' })
      throw error
    }
  }

  async runWithCookies(browser: Browser): Promise<void> {
    const { refreshToken } = browser.tokens
    try {
      await browser.setSessionCookies(await this.run(refreshToken, browser))
    } catch (error) {
      // An ended session keeps its refresh cookie, so that every tab can learn why it ended.
      if (refreshToken && error instanceof Problem && PROBLEMS[error.code][0] === 401) {
        browser.clearCookie('access')
      }
      throw error
    }
  }

  /** For an app, which has shown a refresh token of its own. The session has just been read. */
  async runForApp(session: Session, client: Client): Promise<GrantedSession> {
    const granted = await this.renew({ session, siteId: client.site.id, superseded: false }, client)
    if (!granted) {
      throw await this.reportEnd(session.id, client.ip)
    }
    return granted
  }

  /** For an app with offline access. The session may be signed out, and if it is not, this is no sign of life. */
  async runOffline(session: Session, client: Client): Promise<void> {
    const site = !session.endedAt && (await this.siteOf({ session, siteId: client.site.id, superseded: false }, client))
    if (!site || !(await this.confirm(session, { ip: client.ip }, { isOffline: true }))) {
      throw await this.reportEnd(session.id, client.ip)
    }
    await this.sessions.reviewRestriction(session)
  }

  /** Whether anything would tell us that the session's person has left. */
  async canRecheck(session: Session): Promise<boolean> {
    const upstream = this.sessions.upstreamOf(session)
    const stored = await this.registry.findEnabled(session.providerId)
    return !!stored?.type.builtIn || (!!upstream && !!stored?.provider.recheck?.isPossible(upstream))
  }

  private async renew(
    presented: PresentedToken,
    client: Client,
    tokens?: TokenExchange,
  ): Promise<GrantedSession | undefined> {
    const { session } = presented
    const site = !endReasonOf(session) && (await this.siteOf(presented, client))
    if (!site) {
      return undefined
    }

    // A recheck that this keepalive leads, and that changes nothing, is recorded with the renewal.
    let granted: GrantedSession | undefined
    const renew: Waiting['renew'] = async (current, confirmation) => {
      granted = await this.sessions.renew(session, current, site, tokens, confirmation)
      return granted?.session
    }
    const confirmed = await this.confirm(session, { ip: client.ip, renew })
    if (granted || !confirmed) {
      return granted
    }
    const current = confirmed.current ?? (await this.sessions.readOwnerAndSettings(session))
    return this.sessions.renew(session, current, site, tokens)
  }

  /** The site that the token is for. Undefined if presenting it here, and now, ends the session. */
  private async siteOf(
    { session, siteId, superseded }: PresentedToken,
    { ip, site: here }: Client,
  ): Promise<Site | undefined> {
    const site = await this.sites.hereOrById(here, siteId)
    if (site?.realm.id !== session.realmId || here.realm.id !== session.realmId) {
      await this.recheck.endNow(
        session,
        'noProvider',
        'The session was ended, because its provider does not belong to this site.',
        ip,
      )
      return undefined
    }
    if (superseded) {
      await this.recheck.endNow(
        session,
        'tokenReused',
        'The session was ended, because an old refresh token was used again long after it was replaced. The token may have been stolen.',
        ip,
      )
      return undefined
    }
    return site
  }

  /**
   * Has every provider that must be asked confirm the person. Undefined if that ends the session. It gives `current`
   * only if none was asked, since their answers may have changed the account.
   */
  private async confirm(
    session: Session,
    waiting: Waiting,
    { isOffline = false } = {},
  ): Promise<{ current?: OwnerAndSettings } | undefined> {
    const [stored, ownerAndSettings] = await Promise.all([
      this.registry.findEnabled(session.providerId),
      this.sessions.readOwnerAndSettings(session),
    ])
    const otherLinks =
      ownerAndSettings.owner?.user.identities.filter(({ providerId }) => providerId !== session.providerId) ?? []
    const hasAskedDirectories = await this.directories.recheckLinks(
      session.userId ?? '',
      otherLinks,
      sessionFacts(session, waiting.ip),
    )
    const needsRecheck = this.needsRecheck(
      session,
      stored,
      ownerAndSettings,
      isOffline && (await this.canRecheck(session)),
    )
    if (needsRecheck) {
      const checked = await this.sharedRecheck.run(session, stored, waiting)
      if (checked.endedAt) {
        return undefined
      }
      if (checked.unreachableSince) {
        throw await this.unreachableProblem(session.providerId)
      }
    }
    return hasAskedDirectories || needsRecheck ? {} : { current: ownerAndSettings }
  }

  /** `evenIfUnbound` is for access that no expiry of the session would end. */
  private needsRecheck(
    session: Session,
    stored: StoredProvider | undefined,
    { owner }: OwnerAndSettings,
    evenIfUnbound: boolean,
  ): boolean {
    if (!stored) {
      return true
    }
    if (!stored.provider.recheck && !stored.broken) {
      return false
    }
    const { recheckSeconds } = stored.record
    if (recheckSeconds > 0 && !session.unreachableSince && session.recheckedAt > secondsFromNow(-recheckSeconds)) {
      return false
    }
    return evenIfUnbound || isRechecked(recheckableBy(stored, !!owner?.user.coreIdProvider))
  }

  private async unreachableProblem(providerId: string): Promise<Problem> {
    const stored = await this.registry.find(providerId)
    const retryAfterSeconds = Math.max(RETRY_AFTER_SECONDS, stored ? pauseOf(stored) : 0)
    return new Problem('providerUnreachable', undefined, { retryAfterSeconds })
  }

  private reportEnd(id: string, ip: string): Promise<Problem> {
    return this.db.atomically(async (tx) => {
      const session = await tx.session.findUniqueOrThrow({ where: { id } })
      const problem = new Problem(endReasonOf(session) ?? 'sessionEnded')
      const action = Object.entries(END_ACTIONS).find(([reason]) => reason === problem.code)?.[1]
      if (
        action &&
        (await tx.session.updateMany({ where: { id, endReported: false }, data: { endReported: true } })).count
      ) {
        const message = `A keepalive (token refresh) was refused, because the session had already ended (${problem.code}).`
        await audit(tx, action, message, sessionFacts(session, ip))
      }
      return problem
    })
  }
}
