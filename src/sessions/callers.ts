import { Injectable } from '@nestjs/common'
import { toUserView, USER_PARTS, type UserRow, type UserView } from '../accounts/user-view.js'
import { Database, secondsFromNow } from '../database/database.js'
import type { Actor, ActorRequest, Restriction, Site } from '../http/access.js'
import { Problem } from '../http/problems.js'
import { isAdminRole } from '../organizations/organizations.js'
import { hashToken } from '../secrets/random-token.js'
import { Sites } from '../sites/sites.js'
import { AccessTokens, isFor } from './access-tokens.js'
import { seenFrom } from './restriction.js'
import { SessionTransport } from './session-transport.js'
import { endReasonOf } from './sessions.js'

export interface Known {
  user: UserView
  rights: Pick<Actor, 'userId' | 'sessionId' | 'apiKeyId' | 'home' | 'isAdmin' | 'isAuditor' | 'adminOf'>
  restriction?: Restriction | null
  /** Only a session has it: when, in milliseconds, its token should be renewed. */
  renewAt?: number
  /** Only a key has them. */
  scopes?: string[]
}

const include = { user: { include: USER_PARTS } } as const

/** A site's applications see the tokens of that site, so those count only for the site's own organization. */
function rightsOf({ id, isAdmin, isAuditor, memberships }: UserRow, home: Site): Known['rights'] {
  const onMain = home.id === null
  const adminOf = memberships
    .filter(
      ({ role, organization, organizationId }) =>
        isAdminRole(role, organization.roles) && (onMain || organizationId === home.organizationId),
    )
    .map(({ organizationId }) => organizationId)
  return { userId: id, home, isAdmin: isAdmin && onMain, isAuditor: isAuditor && onMain, adminOf }
}

/** At two thirds of the time that the token, or else the idle timeout, allows. A hidden tab's timers may be a minute late. */
const renewalOf = ({ iat, exp }: { iat: number; exp: number }, idleExpiresAt: Date): number =>
  iat * 1000 + (2 / 3) * (Math.min(exp * 1000, idleExpiresAt.getTime()) - iat * 1000)

/** Who sent a request. It reads their row each time, so an ended session or a lost right shows at once. */
@Injectable()
export class Callers {
  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly accessTokens: AccessTokens,
    private readonly transport: SessionTransport,
  ) {}

  of(request: ActorRequest): Promise<Known | Problem> {
    const key = request.headers['x-api-key']
    return key === undefined
      ? this.byToken(this.transport.accessTokenOf(request), request.site)
      : this.byKey(String(key), request.site)
  }

  async byToken(token: string | undefined, here: Site | undefined): Promise<Known | Problem> {
    const claims = token && (await this.accessTokens.verify(token))
    const session = claims && (await this.db.session.findUnique({ where: { id: claims.sid }, include }))
    if (!session) return new Problem('unauthenticated')
    const ended = endReasonOf(session)
    if (ended || !session.user || session.user.disabled) return new Problem(ended ?? 'sessionEnded')
    const home = await this.sites.hereOrById(here, claims.site ?? null)
    if (home?.realm.id !== session.realmId) return new Problem('noProvider')
    if (!isFor(home, claims)) return new Problem('unauthenticated')
    return {
      user: seenFrom(toUserView(session.user), session),
      rights: { ...rightsOf(session.user, home), sessionId: session.id },
      restriction: session.restriction as Restriction | null,
      renewAt: renewalOf(claims, session.idleExpiresAt),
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
    return { user: toUserView(key.user), rights: { ...rightsOf(key.user, home), apiKeyId: key.id }, scopes: key.scopes }
  }
}
