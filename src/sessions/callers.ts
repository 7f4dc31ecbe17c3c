import { Injectable } from '@nestjs/common'
import { USER_PARTS, type UserView } from '../accounts/user-view.js'
import { Cache } from '../database/cache.js'
import { userTopic } from '../database/changes.js'
import { Database, secondsFromNow } from '../database/database.js'
import type { Actor, ActorRequest, Restriction, Site } from '../http/access.js'
import { Problem } from '../http/problems.js'
import { hashToken } from '../secrets/random-token.js'
import { Sites } from '../sites/sites.js'
import { AccessTokens, isFor, claimedSubject } from './access-tokens.js'
import { holderOf, Holders, REMEMBERED, type Holder } from './holders.js'
import { seenFrom } from './restriction.js'
import { findSession } from './session-row.js'
import { SessionTransport } from './session-transport.js'
import { endReasonOf } from './sessions.js'

export interface Known {
  user: UserView
  rights: Pick<Actor, 'userId' | 'sessionId' | 'apiKeyId' | 'home' | 'isAdmin' | 'isAuditor' | 'adminOf'>
  restriction?: Restriction | null
  /** Only a session has it: when, in milliseconds, its token should be renewed. */
  renewAt?: number
  /** Likewise: when its token or the idle timeout runs out, whichever comes first. */
  until?: number
  /** Only a key has them. */
  scopes?: string[]
}

const include = { user: { include: USER_PARTS } } as const

/** A site's applications see the tokens of that site, so those count only for the site's own organization. */
function rightsOf({ user: { id, isAdmin, isAuditor }, adminOf: held }: Holder, home: Site): Known['rights'] {
  const onMain = home.id === null
  const adminOf = held.filter((organizationId) => onMain || organizationId === home.organizationId)
  return { userId: id, home, isAdmin: isAdmin && onMain, isAuditor: isAuditor && onMain, adminOf }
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
    if (!isFor(home, claims)) return new Problem('unauthenticated')
    return {
      user: seenFrom(holder.user, session),
      rights: { ...rightsOf(holder, home), sessionId: session.id },
      restriction: session.restriction as Restriction | null,
      renewAt: renewalOf(claims, session.idleExpiresAt),
      until: Math.min(claims.exp * 1000, session.idleExpiresAt.getTime()),
    }
  }

  private async byKey(secret: string, here: Site | undefined): Promise<Known | Problem> {
    const key = await this.db.apiKey.findUnique({
      where: { hash: hashToken(secret), expiresAt: { gt: new Date() } },
      include,
    })
    const home = key && (await this.sites.hereOrById(here, key.siteId))
    if (!key || key.user.disabled || home?.realm.id !== key.realmId)
      return new Problem('unauthenticated', 'The API key is unknown, expired or withdrawn.')
    if (!key.lastUsedAt || key.lastUsedAt < secondsFromNow(-60))
      await this.db.apiKey.updateMany({ where: { id: key.id }, data: { lastUsedAt: new Date() } })
    const holder = holderOf(key.user)
    return { user: holder.user, rights: { ...rightsOf(holder, home), apiKeyId: key.id }, scopes: key.scopes }
  }
}
