import { Injectable } from '@nestjs/common'
import { onlyOpensApp, Origin, rightsOf } from '../access/rights.js'
import { DirectoryChecks } from '../accounts/directory-checks.js'
import { USER_PARTS, type UserView } from '../accounts/user-view.js'
import { Cache } from '../database/cache.js'
import { userTopic } from '../database/changes.js'
import { Database, secondsFromNow } from '../database/database.js'
import { Prisma } from '../database/generated/client.js'
import { lacksRequiredFactor } from '../factors/requirement.js'
import type { Actor, ActorRequest, Restriction, Site } from '../http/access.js'
import { Problem } from '../http/problems.js'
import { Policies } from '../policy/policies.js'
import { LOCAL_PROVIDER, ProviderRegistry } from '../providers/provider-registry.js'
import { hashToken } from '../secrets/random-token.js'
import { Sites } from '../sites/sites.js'
import { AccessTokens, claimedSubject, isFor } from './access-tokens.js'
import { holderOf, Holders, REMEMBERED, type Holder } from './holders.js'
import { seenFrom } from './restriction.js'
import { findSession } from './session-row.js'
import { SessionTransport } from './session-transport.js'
import { endReasonOf } from './sessions.js'

export interface Known {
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

function rightsFor({ user, adminOf }: Holder, origin: Origin): Known['rights'] {
  const { id: userId, isAdmin, isAuditor } = user
  return { ...rightsOf({ isAdmin, isAuditor, adminOf }, origin), userId, home: origin.home }
}

/** At two thirds of the time that the token, or else the idle timeout, allows. A hidden tab's timers may be a minute late. */
const renewalOf = ({ iat, exp }: { iat: number; exp: number }, idleExpiresAt: Date): number =>
  iat * 1000 + (2 / 3) * (Math.min(exp * 1000, idleExpiresAt.getTime()) - iat * 1000)

/** Who sent a request. An ended session or a lost right shows at once, on every instance. */
@Injectable()
export class Callers {
  private readonly tokens: Cache<Known | Problem>

  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly accessTokens: AccessTokens,
    private readonly transport: SessionTransport,
    private readonly holders: Holders,
    private readonly registry: ProviderRegistry,
    private readonly policies: Policies,
    private readonly directories: DirectoryChecks,
  ) {
    const holds = (known: Known | Problem): boolean => !(known instanceof Problem) && Date.now() < (known.until ?? 0)
    this.tokens = new Cache(db.changes, { tables: ['organization', 'site', 'signing_key'], max: REMEMBERED, holds })
  }

  of(request: ActorRequest): Promise<Known | Problem> {
    const key = request.headers['x-api-key']
    return key === undefined
      ? this.byToken(this.transport.accessTokenOf(request))
      : this.byKey(String(key), request.site)
  }

  async byToken(token: string | undefined): Promise<Known | Problem> {
    const userId = token && claimedSubject(token)
    if (!token || !userId) return new Problem('unauthenticated')
    // A copy, since the token is a slice of its header and would keep all of that in memory.
    return this.tokens.read(Buffer.from(token).toString(), () => this.check(token), userTopic(userId))
  }

  /** As `byToken`, if it is cached. See `Cache.peek`. */
  peek(token: string): Known | undefined {
    const known = this.tokens.peek(token)
    return known instanceof Problem ? undefined : known
  }

  private async check(token: string): Promise<Known | Problem> {
    const claims = await this.accessTokens.verify(token)
    // The account first: a session that lives afterwards was not ended by the change that made it so.
    const holder = claims && (await this.holders.find(claims.sub))
    const session = claims && (await findSession(this.db, claims.sid))
    if (!session) return new Problem('unauthenticated')
    const ended = endReasonOf(session)
    if (ended || holder?.user.id !== session.userId || holder.user.disabled) return new Problem(ended ?? 'sessionEnded')
    const home = await this.sites.byId(claims.site ?? null)
    if (home?.realm.id !== session.realmId) return new Problem('noProvider')
    if (!isFor(home, claims) || (claims.gen ?? 0) !== session.generation) return new Problem('unauthenticated')
    const origin = await this.originOf(session.providerId, home, home.id !== session.siteId)
    return {
      user: seenFrom(holder.user, session),
      rights: { ...rightsFor(holder, origin), sessionId: session.id },
      onlyOpensApp: onlyOpensApp(origin),
      restriction: session.restriction as Restriction | null,
      renewAt: renewalOf(claims, session.idleExpiresAt),
      until: Math.min(claims.exp * 1000, session.idleExpiresAt.getTime()),
    }
  }

  private async byKey(secret: string, here: Site | undefined): Promise<Known | Problem> {
    const find = (): Promise<KeyRow | null> =>
      this.db.apiKey.findUnique({ where: { hash: hashToken(secret), expiresAt: { gt: new Date() } }, include })
    let key = await find()
    if (key && (await this.directories.consult(key.userId, key.user.links, { apiKeyId: key.id }))) {
      key = await find()
    }
    const home = key && (await this.sites.hereOrById(here, key.siteId))
    if (!key || key.user.disabled || home?.realm.id !== key.realmId)
      return new Problem('unauthenticated', 'The API key is unknown, expired or withdrawn.')
    if (!(await this.stillSignsIn(key))) {
      return new Problem(
        'unauthenticated',
        `The API key was made through "${key.providerId}", which no longer signs its owner in.`,
      )
    }

    if (!key.lastUsedAt || key.lastUsedAt < secondsFromNow(-60))
      await this.db.apiKey.updateMany({ where: { id: key.id }, data: { lastUsedAt: new Date() } })
    const holder = holderOf(key.user)
    const origin = await this.originOf(key.providerId, home, false)
    return {
      user: holder.user,
      rights: { ...rightsFor(holder, origin), apiKeyId: key.id },
      onlyOpensApp: onlyOpensApp(origin),
      restriction: lacksRequiredFactor(holder.user, await this.policies.read()) ? 'secondFactorSetupRequired' : null,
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
