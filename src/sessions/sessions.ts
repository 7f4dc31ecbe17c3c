import { Inject, Injectable } from '@nestjs/common'
import { v7 as uuid } from 'uuid'
import type { Assurance } from '../access/assurance.js'
import { Credentials } from '../accounts/credentials.js'
import { rememberLanguages } from '../accounts/mail-language.js'
import { readUser, type UserView } from '../accounts/user-view.js'
import { lockedUser } from '../accounts/users.js'
import { AdminSettingsCache } from '../admin-settings/admin-settings-cache.js'
import { readAdminSettings, type AdminSettings } from '../admin-settings/admin-settings.js'
import type { AuditEvent } from '../audit/audit.js'
import { Database, secondsFromNow, type Transaction } from '../database/database.js'
import type { Prisma, Session } from '../database/generated/client.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import { Problem } from '../http/problems.js'
import type { Actor, Client, Site } from '../http/route-access.js'
import { ProviderEditor } from '../providers/admin/provider-editor.js'
import type { SignIn, UpstreamState } from '../providers/provider.js'
import { KeyRing } from '../secrets/key-ring.js'
import { randomToken } from '../secrets/random-token.js'
import { RefreshTokens, type TokenUse } from './refresh-tokens.js'
import { restrictionOf, withDemand, withRestriction, type SignInMethod } from './restriction.js'
import { storeSessionIfUnchanged, type Seen, type SignInColumns } from './session-opening.js'
import { SessionOwners, type SessionOwner } from './session-owners.js'
import { renewSession, type Confirmation } from './session-renewal.js'

/** Why a session ended. It is also the error code that its holder gets from then on. */
export type EndReason =
  'noProvider' | 'noToken' | 'loggedOut' | 'refreshRefused' | 'sessionEnded' | 'sessionExpired' | 'tokenReused'

/** A session that has just been opened or renewed. */
export interface GrantedSession {
  session: Session
  user: UserView
  /** The site that the tokens are for. */
  site: Site
  refreshToken: string
}

export interface NewSession {
  userId: string
  providerId: string
  signIn: SignIn
  method: SignInMethod
  assurance: Assurance
}

export interface TokenExchange {
  use: TokenUse
  next: string
}

export interface OwnerAndSettings {
  owner: SessionOwner | null
  adminSettings: AdminSettings
}

export function endReasonOf(session: Session): EndReason | undefined {
  if (session.endedAt || session.signedOutAt) {
    return session.endReason as EndReason
  }
  return session.idleExpiresAt <= new Date() ? 'sessionExpired' : undefined
}

export const alive = (): Prisma.SessionWhereInput => ({
  endedAt: null,
  signedOutAt: null,
  idleExpiresAt: { gt: new Date() },
})

/** An app's entry, if it holds tokens that outlive a logout. */
export const offlineEntry = (): Prisma.AppSessionWhereInput => ({
  offlineUntil: { gt: new Date() },
  artifacts: { some: {} },
})

/** Signed out or not. Whatever else ends a session ends this too. */
export const withOfflineAccess = (appId?: string): Prisma.SessionWhereInput => ({
  endedAt: null,
  apps: { some: { appId, ...offlineEntry() } },
})

/** The failures before a new sign-in say nothing of it, and neither does a recheck that is under way. */
const NEXT_GENERATION = {
  generation: { increment: 1 },
  recheckCount: { increment: 1 },
  leaseId: null,
  leaseUntil: null,
  unreachableSince: null,
  failingAloneSince: null,
  backgroundFailedAt: null,
}

function asGranted(stored: Session, user: UserView): Pick<GrantedSession, 'session' | 'user'> {
  const session = withDemand(stored, user)
  return { session, user: withRestriction(user, session) }
}

const earliest = (...times: Date[]): Date => new Date(Math.min(...times.map(Number)))

@Injectable()
export class Sessions {
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly refreshTokens: RefreshTokens,
    private readonly sessionOwners: SessionOwners,
    private readonly adminSettings: AdminSettingsCache,
    @Inject(SETTINGS) private readonly settings: Settings,
    credentials: Credentials,
    providers: ProviderEditor,
  ) {
    credentials.withdrawn.listen((tx, selection) => this.end(tx, selection, 'sessionEnded'))
    providers.withdrawn.listen(async (tx, { providerId, forgetTokens }) => {
      await this.end(tx, { providerId }, 'noProvider')
      if (forgetTokens) {
        await this.forgetUpstream(tx, { providerId })
      }
    })
  }

  /**
   * With `earlierId`, that session is renewed if it lives and is the same person's, so the apps that it has entered
   * stay signed in. Its earlier tokens for this site are void from then on.
   */
  async open(tx: Transaction, opening: NewSession, client: Client, earlierId?: string): Promise<GrantedSession> {
    const { userId } = opening
    const { site } = client
    const columnsOf = (id: string): SignInColumns => this.signInColumns(id, opening, client)

    await rememberLanguages(tx, userId, client.languages)
    if (earlierId) {
      const [renewed] = await tx.session.updateManyAndReturn({
        where: { ...alive(), id: earlierId, userId, realmId: site.realm.id },
        data: { ...columnsOf(earlierId), ...NEXT_GENERATION },
      })
      if (renewed) {
        await tx.refreshToken.deleteMany({ where: { sessionId: earlierId, siteId: site.id } })
        return this.issueRefreshToken(tx, renewed, userId, site)
      }
    }
    const id = uuid()
    return this.issueRefreshToken(tx, await tx.session.create({ data: { id, ...columnsOf(id) } }), userId, site)
  }

  /**
   * As `open` with its audit entry, without a transaction, for a sign-in that changes nothing in the account. Undefined
   * if the account or the provider may have changed since they were seen.
   */
  async openIfUnchanged(
    opening: NewSession,
    client: Client,
    seen: Seen & { user: UserView; adminSettings: AdminSettings },
    eventOf: (sessionId: string) => AuditEvent,
  ): Promise<GrantedSession | undefined> {
    const id = uuid()
    const refreshToken = randomToken()
    const restriction = restrictionOf(seen.user, opening.method, seen.adminSettings)
    const columns = { id, restriction, ...this.signInColumns(id, opening, client) }
    const session = await storeSessionIfUnchanged(this.db, columns, refreshToken, eventOf(id), seen)
    return session && { ...asGranted(session, seen.user), site: client.site, refreshToken }
  }

  /** Gives a living session tokens for one more site. */
  async extendTo(tx: Transaction, id: string, site: Site): Promise<GrantedSession | undefined> {
    const session = await tx.session.findFirst({ where: { ...alive(), id, realmId: site.realm.id } })
    return session?.userId ? this.issueRefreshToken(tx, session, session.userId, site) : undefined
  }

  /**
   * Changes the caller's own credentials, under the account's lock. A binding or a reset that came first has ended the
   * session, so nothing is added behind their back. Afterwards the session's restriction may be lifted.
   */
  changeOwnCredentials<T>(
    { userId, sessionId = '', languages }: Actor,
    work: (tx: Transaction, user: UserView, session: Session) => Promise<T>,
    allowsBound?: (tx: Transaction, coreProviderId: string) => Promise<boolean>,
  ): Promise<T> {
    return this.db.atomically(async (tx) => {
      const user = await lockedUser(tx, userId)
      await rememberLanguages(tx, userId, languages)
      if (user.coreIdProvider && !(await allowsBound?.(tx, user.coreIdProvider.id))) {
        throw new Problem('coreIdUser')
      }
      const session = await tx.session.findFirst({ where: { ...alive(), id: sessionId } })
      if (!session) {
        throw new Problem('sessionEnded')
      }
      const result = await work(tx, user, session)
      await this.updateRestriction(tx, session, userId)
      return result
    })
  }

  /** Read before `renew`: a session that lives afterwards was not ended by the change that made its account so. */
  async readOwnerAndSettings({ userId }: Session): Promise<OwnerAndSettings> {
    const [owner, adminSettings] = await Promise.all([this.sessionOwners.find(userId), this.adminSettings.read()])
    return { owner, adminSettings }
  }

  /**
   * Undefined if the session has ended in the meantime, or the confirmation does not count. From now on the predecessor
   * of the token in `use` is on borrowed time, and `next` is the one to go on with.
   */
  async renew(
    seen: Session,
    { owner, adminSettings }: OwnerAndSettings,
    site: Site,
    tokens?: TokenExchange,
    confirmation?: Confirmation,
  ): Promise<GrantedSession | undefined> {
    if (!owner) {
      return undefined
    }
    const times = { lastSeenAt: new Date(), idleExpiresAt: this.idleExpiry(seen.expiresAt) }
    const row = await renewSession(this.db, { ...seen, ...times }, tokens?.use, confirmation)
    if (!row) {
      return undefined
    }

    const session = { ...seen, ...times, ...row }
    const { user } = owner
    const refreshToken = tokens?.next ?? ''
    if (restrictionOf(user, session.method as SignInMethod, adminSettings) === session.restriction) {
      return { ...asGranted(session, user), site, refreshToken }
    }

    return this.db.atomically(async (tx) => {
      const [locked] = await tx.session.updateManyAndReturn({ where: { ...alive(), id: seen.id }, data: times })
      return locked && { ...(await this.updateRestriction(tx, locked, user.id)), site, refreshToken }
    })
  }

  /** Gives how many ended. Their upstream tokens are revoked in the background. */
  async end(
    tx: Transaction,
    where: Prisma.SessionWhereInput,
    endReason: EndReason,
    endReported = false,
  ): Promise<number> {
    const now = new Date()
    const data = { endedAt: now, endReason, endReported, revokeAt: now }
    return (await tx.session.updateMany({ where: { ...where, endedAt: null }, data })).count
  }

  /**
   * A logout or an expiry, as opposed to a revocation. A session in which an app has offline access is over for every
   * browser, but keeps its upstream tokens, so that the app's refreshes can still be rechecked.
   */
  async signOut(
    tx: Transaction,
    where: Prisma.SessionWhereInput,
    endReason: 'loggedOut' | 'sessionExpired',
    endReported = false,
  ): Promise<number> {
    const now = new Date()
    const signedIn = { AND: [where], signedOutAt: null }
    const kept = await tx.session.updateMany({
      where: { ...signedIn, ...withOfflineAccess() },
      data: { signedOutAt: now, idleExpiresAt: now, endReason, endReported },
    })
    return kept.count + (await this.end(tx, signedIn, endReason, endReported))
  }

  /** For an app's offline access, which renews nothing. */
  async reviewRestriction(session: Session): Promise<void> {
    await this.updateRestriction(this.db, session, session.userId ?? '')
  }

  /** Drops the upstream tokens of ended sessions, without revoking them. */
  async forgetUpstream(tx: Transaction, where: Prisma.SessionWhereInput): Promise<void> {
    await tx.session.updateMany({
      where: { ...where, revokeAt: { not: null } },
      data: { sealedUpstream: null, revokeAt: null },
    })
  }

  upstreamOf({ id, sealedUpstream }: Session): UpstreamState | undefined {
    return sealedUpstream === null ? undefined : this.ring.open<UpstreamState>(`auth_session/${id}`, sealedUpstream)
  }

  sealUpstream(id: string, upstream: UpstreamState): string {
    return this.ring.seal(`auth_session/${id}`, upstream)
  }

  private signInColumns(
    id: string,
    { userId, providerId, signIn, method, assurance }: NewSession,
    { site, ip, userAgent }: Client,
  ): SignInColumns {
    const longest = secondsFromNow(this.settings.sessionMaxSeconds)
    const expiresAt = earliest(longest, signIn.notAfter ?? longest)
    const now = new Date()
    return {
      userId,
      providerId,
      method,
      ...assurance,
      siteId: site.id,
      realmId: site.realm.id,
      ip,
      userAgent: userAgent ?? null,
      createdAt: now,
      lastSeenAt: now,
      recheckedAt: now,
      expiresAt,
      idleExpiresAt: this.idleExpiry(expiresAt),
      upstreamSubject: signIn.subject ?? signIn.identity.externalId,
      upstreamSessionId: signIn.sessionId ?? null,
      // The earlier ones are dropped, and not revoked: the new ones may share their grant.
      sealedUpstream: signIn.upstream ? this.sealUpstream(id, signIn.upstream) : null,
    }
  }

  private async issueRefreshToken(
    tx: Transaction,
    session: Session,
    userId: string,
    site: Site,
  ): Promise<GrantedSession> {
    const refreshToken = await this.refreshTokens.first(tx, session.id, site.id)
    return { ...(await this.updateRestriction(tx, session, userId)), site, refreshToken }
  }

  private async updateRestriction(
    tx: Transaction,
    session: Session,
    userId: string,
  ): Promise<Pick<GrantedSession, 'session' | 'user'>> {
    const user = await readUser(tx, userId)
    const restriction = restrictionOf(user, session.method as SignInMethod, await readAdminSettings(tx))
    if (restriction !== session.restriction) {
      await tx.session.updateMany({ where: { id: session.id }, data: { restriction } })
    }
    return asGranted({ ...session, restriction }, user)
  }

  private idleExpiry(expiresAt: Date): Date {
    return earliest(expiresAt, secondsFromNow(this.settings.sessionIdleSeconds))
  }
}
