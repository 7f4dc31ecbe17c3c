import { Injectable } from '@nestjs/common'
import { REFUSALS } from '../audit/actions.js'
import { Database } from '../database/database.js'
import type { Membership, Prisma } from '../database/generated/client.js'
import { notFound } from '../http/problems.js'
import { LOCAL_PROVIDER } from '../providers/provider-registry.js'
import { recordOf } from '../providers/provider-settings.js'
import type { ExplainedRole, Explanation } from './explanation-view.js'
import { reasonForNoRole, reasonForRole } from './role-reasons.js'
import { StoredIdentities } from './stored-identities.js'

const include = {
  links: { where: { providerId: { not: LOCAL_PROVIDER } }, include: { provider: { include: { organization: true } } } },
  memberships: { include: { organization: true }, orderBy: { organizationId: 'asc' } },
} satisfies Prisma.UserInclude

type Account = Prisma.UserGetPayload<{ include: typeof include }>
type HeldRole = Account['memberships'][number]

/** Tells an admin why a user has each role, and why their sign-ins were refused. */
@Injectable()
export class AccessExplainer {
  constructor(
    private readonly db: Database,
    private readonly storedIdentities: StoredIdentities,
  ) {}

  async explain(userId: string): Promise<Explanation> {
    const user = await this.db.user.findUnique({ where: { id: userId }, include })
    if (!user) {
      throw notFound('user', userId)
    }

    const lastSignInAt = await this.lastSignInAt(userId)
    const refusals = await this.latestRefusals(user)
    const heldRoles = await Promise.all(user.memberships.map((membership) => this.explainHeldRole(user, membership)))
    return {
      roles: [...heldRoles, ...this.explainWithheldRoles(user)],
      identities: this.identitiesOf(user),
      lastSignInAt,
      refusals,
    }
  }

  private async lastSignInAt(userId: string): Promise<string | null> {
    const entry = await this.db.auditEntry.findFirst({
      where: { userId, action: 'auth.login.succeeded' },
      orderBy: { id: 'desc' },
    })
    return entry?.createdAt.toISOString() ?? null
  }

  private async latestRefusals({ id: userId, email, emailKey }: Account): Promise<Explanation['refusals']> {
    const entries = await this.db.auditEntry.findMany({
      where: {
        action: { in: REFUSALS },
        OR: [{ userId }, { userId: null, email: { in: [email, emailKey] } }],
      },
      select: { id: true, action: true, providerId: true, ip: true, message: true, createdAt: true },
      orderBy: { id: 'desc' },
      take: 5,
    })
    return entries.map((entry) => ({ ...entry, createdAt: entry.createdAt.toISOString() }))
  }

  private identitiesOf({ links }: Account): Explanation['identities'] {
    return links.map((link) => ({
      providerId: link.providerId,
      providerName: link.provider.name,
      externalId: link.externalId,
      attributes: this.storedIdentities.of(link)?.attributes ?? null,
      assertedAt: link.assertedAt?.toISOString() ?? null,
    }))
  }

  private async explainHeldRole(user: Account, membership: HeldRole): Promise<ExplainedRole> {
    const { organization, role, department, readOnly, providerId } = membership
    return {
      organization: organization.id,
      organizationName: organization.name,
      role,
      department,
      readOnly,
      providerId,
      reason: await this.reasonForHeldRole(user, membership),
    }
  }

  private async reasonForHeldRole({ links }: Account, membership: HeldRole): Promise<string> {
    const { organization, role, readOnly, providerId } = membership
    const link = links.find((candidate) => candidate.providerId === providerId)
    const attributes = link && this.storedIdentities.of(link)?.attributes

    if (attributes && link.provider.organizationId === organization.id) {
      const { memberRole } = recordOf(link.provider)
      const mappingReason = reasonForRole(role, memberRole, attributes, { ...organization, departments: [] })
      if (mappingReason) {
        return mappingReason
      }
    }

    const manualReason = readOnly ? undefined : await this.reasonForManualGrant(membership)
    if (manualReason) {
      return manualReason
    }

    if (!providerId) {
      return 'This role was assigned in Holdfast, not by a provider.'
    }
    return attributes
      ? 'An earlier mapping gave this role. It will be updated the next time the provider is asked about this user.'
      : 'The provider gave this role. The reason will be shown after the provider is next asked about this user.'
  }

  private explainWithheldRoles({ links, memberships }: Account): ExplainedRole[] {
    return links.flatMap((link) => {
      const { providerId, provider } = link
      const attributes = this.storedIdentities.of(link)?.attributes
      const { organization } = provider
      if (!organization || !attributes || memberships.some((held) => held.providerId === providerId)) {
        return []
      }

      const reason = reasonForNoRole(recordOf(provider).memberRole, attributes, { ...organization, departments: [] })
      const place = { organization: organization.id, organizationName: organization.name }
      return reason ? { ...place, role: null, department: null, readOnly: true, providerId, reason } : []
    })
  }

  private async reasonForManualGrant({ userId, organizationId, role }: Membership): Promise<string | undefined> {
    const entry = await this.db.auditEntry.findFirst({
      where: {
        userId,
        action: { in: ['member.added', 'member.updated'] },
        AND: [
          { details: { path: ['organization'], equals: organizationId } },
          { details: { path: ['roles'], array_contains: [role] } },
        ],
      },
      orderBy: { id: 'desc' },
    })
    if (!entry) {
      return undefined
    }

    const day = entry.createdAt.toISOString().slice(0, 10)
    // An invitation is accepted without a session.
    if (!entry.sessionId && !entry.apiKeyId) {
      return `They accepted an invitation on ${day}.`
    }
    const actor = await this.db.user.findUnique({ where: { id: entry.actorId ?? '' }, select: { email: true } })
    return `${actor?.email ?? 'An admin who has since been deleted'} assigned this role on ${day}.`
  }
}
