import { Injectable } from '@nestjs/common'
import { toUserView, USER_PARTS, type UserView } from '../../accounts/user-view.js'
import { audit, clientFacts } from '../../audit/audit.js'
import { BoundedAudit } from '../../audit/bounded-audit.js'
import { Database } from '../../database/database.js'
import type { Client, Site } from '../../http/route-access.js'
import { alive } from '../../sessions/sessions.js'
import type { AccessRule } from '../admin/app-settings.js'

/** Someone in an app, by one session. */
export interface AppUser {
  user: UserView
  rules: AccessRule[]
  providerId: string
  emailUnverified: boolean
}

const mayEnter = (rules: AccessRule[], memberships: { id: string; role: string }[]): boolean =>
  rules.length === 0 ||
  rules.some(({ organization, roles }) =>
    memberships.some(({ id, role }) => id === organization && (roles.length === 0 || roles.includes(role))),
  )

/** Who may be in an app, whatever its protocol. It is read anew for every use of a token. */
@Injectable()
export class AppAccess {
  constructor(
    private readonly db: Database,
    private readonly boundedAudit: BoundedAudit,
  ) {}

  /** Undefined unless the session lives and has no restriction, and the app is open to its person. */
  async findUser(appId: string, sessionId: string, { realm }: Site): Promise<AppUser | undefined> {
    const app = await this.db.app.findUnique({ where: { id: appId, enabled: true }, select: { access: true } })
    const session = await this.db.session.findFirst({
      where: { ...alive(), id: sessionId, realmId: realm.id, restriction: null },
      select: { providerId: true, user: { include: USER_PARTS } },
    })
    if (!app || !session?.user || session.user.disabled) {
      return undefined
    }
    const user = toUserView(session.user)
    const rules = app.access as AccessRule[]
    return mayEnter(rules, user.organizations)
      ? { user, rules, providerId: session.providerId, emailUnverified: session.user.emailUnverified }
      : undefined
  }

  /** Gives the reference of the refusal, if there is one. */
  async enter(
    appId: string,
    sessionId: string,
    { id: userId, email, organizations }: UserView,
    client: Client,
  ): Promise<string | undefined> {
    const facts = { ...clientFacts(client), userId, email, sessionId, details: { app: appId } }
    if (!(await this.findUser(appId, sessionId, client.site))) {
      const held =
        organizations.map(({ id, role }) => `${role} of ${id}`).join(', ') || 'not a member of any organization'
      return this.boundedAudit.record(
        'app.refused',
        `The access rules of the app "${appId}" do not allow ${email}, who is ${held}.`,
        facts,
      )
    }
    await this.db.atomically(async (tx) => {
      const { count } = await tx.appSession.createMany({ data: { appId, sessionId, userId }, skipDuplicates: true })
      if (count) {
        await audit(tx, 'app.entered', `${email} signed in to the app "${appId}".`, { ...facts, actorId: userId })
      }
    })
    return undefined
  }
}
