import { Injectable } from '@nestjs/common'
import { StoredIdentities } from '../../accounts/stored-identities.js'
import { Database } from '../../database/database.js'
import type { AppUser } from '../entry/app-access.js'

export const CLAIMS_BY_SCOPE = {
  openid: ['sub', 'organization', 'organizations', 'roles'],
  profile: ['name', 'given_name', 'family_name', 'preferred_username'],
  email: ['email', 'email_verified'],
  groups: ['groups'],
}

/** What an app is told of a person. It is read anew for every use of a token. */
@Injectable()
export class Claims {
  constructor(
    private readonly db: Database,
    private readonly storedIdentities: StoredIdentities,
  ) {}

  async read({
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
