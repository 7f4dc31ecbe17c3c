import { Injectable } from '@nestjs/common'
import { StoredIdentities } from '../../accounts/stored-identities.js'
import { toUserView, USER_PARTS, type UserView } from '../../accounts/user-view.js'
import { audit, clientFacts } from '../../audit/audit.js'
import { BoundedAudit } from '../../audit/bounded-audit.js'
import { Database } from '../../database/database.js'
import type { Client, Site } from '../../http/route-access.js'
import { alive } from '../../sessions/sessions.js'
import { mayEnter, type AccessRule } from '../admin/app-settings.js'

export const CLAIMS = {
  openid: ['sub', 'organization', 'organizations', 'roles'],
  profile: ['name', 'given_name', 'family_name', 'preferred_username'],
  email: ['email', 'email_verified'],
  groups: ['groups'],
}

/** Someone in an app, by one session. */
export interface AppUser {
  user: UserView
  rules: AccessRule[]
  providerId: string
  emailUnverified: boolean
}

/** Who may be in an app, and what it is told of them. Both are read anew for every use of a token. */
@Injectable()
export class AppAccess {
  constructor(
    private readonly db: Database,
    private readonly storedIdentities: StoredIdentities,
    private readonly boundedAudit: BoundedAudit,
  ) {}

  /** Undefined unless the session lives and is free, and the app is open to its person. */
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
      const held = organizations.map(({ id, role }) => `${role} of ${id}`).join(', ') || 'no member of anything'
      return this.boundedAudit.record(
        'app.refused',
        `The app "${appId}" is not open to ${email}, who is ${held}.`,
        facts,
      )
    }
    await this.db.atomically(async (tx) => {
      const { count } = await tx.appSession.createMany({ data: { appId, sessionId, userId }, skipDuplicates: true })
      if (count) {
        await audit(tx, 'app.entered', `${email} entered the app "${appId}".`, { ...facts, actorId: userId })
      }
    })
    return undefined
  }

  async claimsOf({
    user,
    rules,
    providerId,
    emailUnverified,
  }: AppUser): Promise<{ sub: string; [claim: string]: unknown }> {
    const links = await this.db.identityLink.findMany({
      where: { userId: user.id },
      include: { provider: { select: { ignoreEmailVerified: true } } },
    })
    const asserted = links.map((link) => ({ ...link, identity: this.storedIdentities.of(link) }))
    const isVouchedFor = asserted.some(({ identity }) => identity?.emailVerified && identity.email === user.email)
    const isDoubtful = emailUnverified || asserted.some(({ provider }) => provider.ignoreEmailVerified)
    // An app that is for some organizations learns nothing of the others.
    const organizations = user.organizations.filter(
      ({ id }) => rules.length === 0 || rules.some(({ organization }) => organization === id),
    )
    return {
      sub: user.id,
      name: user.name,
      preferred_username: user.email,
      given_name: user.firstName ?? undefined,
      family_name: user.lastName ?? undefined,
      email: user.email,
      email_verified: isVouchedFor || !isDoubtful,
      organization: (organizations.find(({ id }) => id === user.organization?.id) ?? organizations[0])?.id,
      organizations: organizations.map(({ id, name, role, department }) => ({ id, name, role, department })),
      // With their organization, or an admin of any could pass for the app's.
      roles: [...new Set(organizations.map(({ id, role }) => `${id}:${role}`))],
      groups: asserted.find((link) => link.providerId === providerId)?.identity?.attributes.groups ?? [],
    }
  }
}
