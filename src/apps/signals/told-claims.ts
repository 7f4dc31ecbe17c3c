import { Injectable } from '@nestjs/common'
import { Database, type Transaction } from '../../database/database.js'
import { Prisma } from '../../database/generated/client.js'
import type { JsonObject } from '../../http/merge-patch.js'
import { hashToken } from '../../secrets/random-token.js'
import { OPENID_SCOPES, type AppSettings } from '../admin/app-settings.js'
import type { AccountChange } from '../delivery/access-follower.js'
import { noteAppEdit } from '../delivery/person-changes.js'
import { People } from '../entry/people.js'
import type { Person } from '../entry/profile.js'
import { AppAccessTokens } from '../oidc/access-tokens.js'
import { claimsOf } from '../oidc/claims.js'
import { takesSignals } from './stream-settings.js'

const AT_ONCE = 200

type Fingerprints = Record<string, string>

/** All that the app could ask for. */
const allClaimsOf = (app: AppSettings, person: Person): JsonObject =>
  claimsOf(app, person, [...OPENID_SCOPES, ...app.scopes])

/** The order of a list, such as the groups, means nothing. */
function fingerprintsOf(claims: JsonObject): Fingerprints {
  const given = Object.entries(claims).filter(([, value]) => value !== undefined && value !== null)
  return Object.fromEntries(
    given.map(([name, value]) => {
      const canonical = Array.isArray(value) ? value.map((item) => JSON.stringify(item)).sort() : value
      return [name, hashToken(JSON.stringify(canonical))]
    }),
  )
}

/** Remembers what an app has been told of each person, so that it hears only of what is really new. */
@Injectable()
export class ToldClaims {
  constructor(
    private readonly db: Database,
    private readonly people: People,
    accessTokens: AppAccessTokens,
  ) {
    accessTokens.onIssue((app, userId) => (takesSignals(app) ? this.rememberFirst(this.db, app, userId) : undefined))
  }

  /** For people who entered the app before it could take signals. The follower does those that are too many for now. */
  async rememberEveryone(tx: Transaction, app: AppSettings): Promise<void> {
    if ((await this.rememberFirst(tx, app)) === AT_ONCE) {
      await noteAppEdit(tx, app)
    }
  }

  /** Gives the claims that differ from what is remembered, with null for one that is gone, and remembers the new. */
  async takeChanges(tx: Transaction, { app, userId, account }: AccountChange, person: Person): Promise<JsonObject> {
    const claims = allClaimsOf(app, person)
    const now = fingerprintsOf(claims)
    const before = account?.toldClaims as Fingerprints | null | undefined
    const changed = before ? Object.keys({ ...before, ...now }).filter((name) => before[name] !== now[name]) : []
    if (!before || changed.length > 0) {
      await tx.appAccount.updateMany({ where: { appId: app.id, userId }, data: { toldClaims: now } })
    }
    return Object.fromEntries(changed.map((name) => [name, claims[name] ?? null]))
  }

  /** Gives for how many people nothing was remembered yet. */
  private async rememberFirst(tx: Transaction, app: AppSettings, onlyUserId?: string): Promise<number> {
    const unknown = { appId: app.id, hasAccess: true, toldClaims: { equals: Prisma.DbNull } }
    const rows = await tx.appAccount.findMany({ where: { ...unknown, userId: onlyUserId }, take: AT_ONCE })
    const ids = rows.map(({ userId }) => userId)
    for (const [userId, person] of ids.length > 0 ? await this.people.readAll(tx, ids) : []) {
      const named = await this.people.named(app, person, { isPreview: true })
      await tx.appAccount.updateMany({
        where: { ...unknown, userId },
        data: { toldClaims: fingerprintsOf(allClaimsOf(app, named)) },
      })
    }
    return rows.length
  }
}
