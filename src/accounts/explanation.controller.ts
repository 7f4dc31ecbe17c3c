import { Controller, Get, Param } from '@nestjs/common'
import { z } from 'zod'
import { REFUSALS } from '../audit/actions.js'
import { Database } from '../database/database.js'
import type { Membership, Prisma } from '../database/generated/client.js'
import { Answers, timestamp } from '../http/openapi.js'
import { notFound } from '../http/problems.js'
import { LOCAL_PROVIDER } from '../providers/provider-registry.js'
import { recordOf } from '../providers/provider-settings.js'
import { StoredIdentities } from './stored-identities.js'
import { reasonForNoRole, reasonForRole } from './role-reasons.js'

const optionalText = z.string().nullable()

const explanation = z.object({
  roles: z.array(
    z.object({
      organization: z.string(),
      organizationName: z.string(),
      role: optionalText.describe('Null where a provider maps into the organization, and gives no role.'),
      department: optionalText,
      readOnly: z.boolean(),
      providerId: optionalText,
      reason: z.string(),
    }),
  ),
  identities: z.array(
    z.object({
      providerId: z.string(),
      providerName: z.string(),
      externalId: z.string(),
      attributes: z.record(z.string(), z.array(z.string())).nullable().describe('What the provider last sent.'),
      assertedAt: timestamp.nullable().describe('When that last changed.'),
    }),
  ),
  lastSignInAt: timestamp.nullable(),
  refusals: z
    .array(
      z.object({
        id: z.string(),
        action: z.string(),
        providerId: optionalText,
        ip: optionalText,
        message: z.string(),
        createdAt: timestamp,
      }),
    )
    .describe('The latest five, of the account or its address.'),
})

type Explanation = z.infer<typeof explanation>

const include = {
  links: { where: { providerId: { not: LOCAL_PROVIDER } }, include: { provider: { include: { organization: true } } } },
  memberships: { include: { organization: true }, orderBy: { organizationId: 'asc' } },
} satisfies Prisma.UserInclude

type Account = Prisma.UserGetPayload<{ include: typeof include }>

@Controller('api/users/:id/explanation')
export class ExplanationController {
  constructor(
    private readonly db: Database,
    private readonly storedIdentities: StoredIdentities,
  ) {}

  @Get()
  @Answers(200, 'Why a user has each role, and why their sign-ins were refused', explanation)
  async read(@Param('id') userId: string): Promise<Explanation> {
    const user = await this.db.user.findUnique({ where: { id: userId }, include })
    if (!user) {
      throw notFound('user', userId)
    }
    const newest = { id: 'desc' } as const
    const signIn = await this.db.auditEntry.findFirst({
      where: { userId, action: 'auth.login.succeeded' },
      orderBy: newest,
    })
    const refusals = await this.db.auditEntry.findMany({
      where: {
        action: { in: REFUSALS },
        OR: [{ userId }, { userId: null, email: { in: [user.email, user.emailKey] } }],
      },
      select: { id: true, action: true, providerId: true, ip: true, message: true, createdAt: true },
      orderBy: newest,
      take: 5,
    })
    return {
      roles: [...(await Promise.all(user.memberships.map((held) => this.held(user, held)))), ...this.withheld(user)],
      identities: user.links.map((link) => ({
        providerId: link.providerId,
        providerName: link.provider.name,
        externalId: link.externalId,
        attributes: this.storedIdentities.of(link)?.attributes ?? null,
        assertedAt: link.assertedAt?.toISOString() ?? null,
      })),
      lastSignInAt: signIn?.createdAt.toISOString() ?? null,
      refusals: refusals.map((entry) => ({ ...entry, createdAt: entry.createdAt.toISOString() })),
    }
  }

  private async held(user: Account, membership: Account['memberships'][number]): Promise<Explanation['roles'][number]> {
    const { organization, role, department, readOnly, providerId } = membership
    const link = user.links.find((held) => held.providerId === providerId)
    const attributes = link && this.storedIdentities.of(link)?.attributes
    const mapped =
      attributes &&
      link.provider.organizationId === organization.id &&
      reasonForRole(role, recordOf(link.provider).memberRole, attributes, { ...organization, departments: [] })
    const outdated = attributes
      ? 'An earlier mapping gave it. It is set anew when the provider is next asked.'
      : 'The provider gave it. Its reason shows once the provider has been asked again.'
    const reason =
      mapped || (!readOnly && (await this.byHand(membership))) || (providerId ? outdated : 'It was added here.')
    return {
      organization: organization.id,
      organizationName: organization.name,
      role,
      department,
      readOnly,
      providerId,
      reason,
    }
  }

  private withheld({ links, memberships }: Account): Explanation['roles'] {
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

  private async byHand({ userId, organizationId, role }: Membership): Promise<string | undefined> {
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
    return `${actor?.email ?? 'An admin who has since been deleted'} gave it on ${day}.`
  }
}
