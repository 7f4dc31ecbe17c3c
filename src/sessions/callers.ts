import { Injectable } from '@nestjs/common'
import { onlyOpensApp, Origin, rightsOf } from '../access/rights.js'
import { DirectoryChecks } from '../accounts/directory-checks.js'
import { USER_PARTS, type UserView } from '../accounts/user-view.js'
import { AdminSettingsCache } from '../admin-settings/admin-settings-cache.js'
import { Cache } from '../database/cache.js'
import { userTopic } from '../database/changes.js'
import { Database, secondsFromNow } from '../database/database.js'
import { Prisma } from '../database/generated/client.js'
import { Problem } from '../http/problems.js'
import type { Actor, ActorRequest, Restriction, Site } from '../http/route-access.js'
import { LOCAL_PROVIDER, ProviderRegistry } from '../providers/provider-registry.js'
import { hashToken } from '../secrets/random-token.js'
import { Sites } from '../sites/sites.js'
import { AccessTokens, claimedSubject, isFor } from './access-tokens.js'
import { restrictionOfKey, withDemand, withRestriction } from './restriction.js'
import { sessionOwnerOf, SessionOwners, MAX_CACHE_ENTRIES, type SessionOwner } from './session-owners.js'
import { findSession } from './session-row.js'
import { SessionTransport } from './session-transport.js'
import { endReasonOf } from './sessions.js'

export interface IdentifiedCaller {
  user: UserView
  rights: Pick<Actor, 'userId' | 'sessionId' | 'apiKeyId' | 'home' | 'isAdmin' | 'isAuditor' | 'adminOf'>
  restriction?: Restriction | null
  /** An app behind a proxy sees it. */
  onlyOpensApp: boolean
  /** Only a session has it: when, in milliseconds, its token should be renewed. */
  renewAt?: number
  /** Likewise: when its token or the idle timeout runs out, whichever comes first. */
  until?: number
  /** Only a key has them. */
  scopes?: string[]
}

const include = { user: { include: USER_PARTS } } as const

type KeyRow = Prisma.ApiKeyGetPayload<{ include: typeof include }>

function rightsFor({ user, adminOf }: SessionOwner, origin: Origin): IdentifiedCaller['rights'] {
  const { id: userId, isAdmin, isAuditor } = user
  return { ...rightsOf({ isAdmin, isAuditor, adminOf }, origin), userId, home: origin.home }
}

/** At two thirds of the time that the token, or else the idle timeout, allows. A hidden tab's timers may be a minute late. */
const renewalOf = ({ iat, exp }: { iat: number; exp: number }, idleExpiresAt: Date): number =>
  iat * 1000 + (2 / 3) * (Math.min(exp * 1000, idleExpiresAt.getTime()) - iat * 1000)

/** Who sent a request. An ended session or a lost right shows at once, on every instance. */
@Injectable()
export class Callers {
  /** By their hashes, which take far less memory. */
  private readonly tokens: Cache<IdentifiedCaller | Problem>

  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly accessTokens: AccessTokens,
    private readonly transport: SessionTransport,
    private readonly sessionOwners: SessionOwners,
    private readonly registry: ProviderRegistry,
    private readonly adminSettings: AdminSettingsCache,
    private readonly directories: DirectoryChecks,
  ) {
    const holds = (caller: IdentifiedCaller | Problem): boolean =>
      !(caller instanceof Problem) && Date.now() < (caller.until ?? 0)
    this.tokens = new Cache(db.changes, {
      tables: ['organization', 'site', 'signing_key'],
      max: MAX_CACHE_ENTRIES,
      holds,
    })
  }

  identify(request: ActorRequest): Promise<IdentifiedCaller | Problem> {
    const key = request.headers['x-api-key']
    return key === undefined
      ? this.byToken(this.transport.accessTokenOf(request))
      : this.byKey(String(key), request.site)
  }

  async byToken(token: string | undefined): Promise<IdentifiedCaller | Problem> {
    const userId = token && claimedSubject(token)
    if (!token || !userId) {
      return new Problem('unauthenticated')
    }
    return this.tokens.read(hashToken(token), () => this.check(token), userTopic(userId))
  }

  /** As `byToken`, if it is cached. See `Cache.peek`. */
  peek(token: string): IdentifiedCaller | undefined {
    const caller = this.tokens.peek(hashToken(token))
    return caller instanceof Problem ? undefined : caller
  }

  private async check(token: string): Promise<IdentifiedCaller | Problem> {
    const claims = await this.accessTokens.verify(token)
    // The account first: a session that lives afterwards was not ended by the change that made it so.
    const owner = claims && (await this.sessionOwners.find(claims.sub))
    const session = claims && (await findSession(this.db, claims.sid))
    if (!session) {
      return new Problem('unauthenticated')
    }

    const ended = endReasonOf(session)
    if (ended || owner?.user.id !== session.userId || owner.user.disabled) {
      return new Problem(ended ?? 'sessionEnded')
    }
    const home = await this.sites.byId(claims.site ?? null)
    if (home?.realm.id !== session.realmId) {
      return new Problem('noProvider')
    }
    if (!isFor(home, claims) || (claims.gen ?? 0) !== session.generation) {
      return new Problem('unauthenticated')
    }

    const origin = await this.originOf(session.providerId, home, home.id !== session.siteId)
    const { restriction } = withDemand(session, owner.user)
    return {
      user: withRestriction(owner.user, { restriction }),
      rights: { ...rightsFor(owner, origin), sessionId: session.id },
      onlyOpensApp: onlyOpensApp(origin),
      restriction: restriction as Restriction | null,
      renewAt: renewalOf(claims, session.idleExpiresAt),
      until: Math.min(claims.exp * 1000, session.idleExpiresAt.getTime()),
    }
  }

  private async byKey(secret: string, here: Site | undefined): Promise<IdentifiedCaller | Problem> {
    const find = (): Promise<KeyRow | null> =>
      this.db.apiKey.findUnique({ where: { hash: hashToken(secret), expiresAt: { gt: new Date() } }, include })
    let key = await find()
    if (key && (await this.directories.recheckLinks(key.userId, key.user.links, { apiKeyId: key.id }))) {
      key = await find()
    }

    const home = key && (await this.sites.hereOrById(here, key.siteId))
    if (!key || key.user.disabled || home?.realm.id !== key.realmId) {
      return new Problem('unauthenticated', 'The API key is unknown, expired or withdrawn.')
    }
    if (!(await this.stillSignsIn(key))) {
      return new Problem(
        'unauthenticated',
        `The API key was made through "${key.providerId}", which no longer signs its owner in.`,
      )
    }

    if (!key.lastUsedAt || key.lastUsedAt < secondsFromNow(-60)) {
      await this.db.apiKey.updateMany({ where: { id: key.id }, data: { lastUsedAt: new Date() } })
    }
    const owner = sessionOwnerOf(key.user)
    const origin = await this.originOf(key.providerId, home, false)
    return {
      user: owner.user,
      rights: { ...rightsFor(owner, origin), apiKeyId: key.id },
      onlyOpensApp: onlyOpensApp(origin),
      restriction: restrictionOfKey(owner.user, await this.adminSettings.read()),
      scopes: key.scopes,
    }
  }

  private async stillSignsIn({ userId, providerId }: KeyRow): Promise<boolean> {
    const where = { userId, providerId, suspendedBy: null, provider: { enabled: true } }
    return providerId === LOCAL_PROVIDER || (await this.db.identityLink.count({ where })) > 0
  }

  private async originOf(providerId: string, home: Site, isHandedOver: boolean): Promise<Origin> {
    return { home, isHandedOver, refusesAdmins: !!(await this.registry.find(providerId))?.type.refusesAdmins }
  }
}
