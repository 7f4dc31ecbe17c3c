import { z } from 'zod'
import { answersTo } from '../access/authority.js'
import type { Transaction } from '../database/database.js'
import type { Prisma } from '../database/generated/client.js'
import { timestamp } from '../http/openapi.js'
import { notFound } from '../http/problems.js'
import { isAdminRole } from '../organizations/organizations.js'

const optionalText = z.string().nullable()

const membership = z.object({
  id: z.string(),
  name: z.string(),
  role: z.string(),
  department: optionalText,
  readOnly: z.boolean(),
})

export const userView = z.object({
  id: z.string(),
  email: z.string(),
  username: optionalText.describe('What their provider calls them. It is not unique, and can change.'),
  name: z.string(),
  firstName: optionalText,
  lastName: optionalText,
  isAdmin: z.boolean(),
  isAuditor: z.boolean(),
  disabled: z.boolean(),
  disabledBy: optionalText.describe('The provider whose word disabled it.'),
  answersTo: z.array(z.string()).describe('The providers that decide whether it has access at all.'),
  emailUnproven: z.boolean().describe('Nobody has proven the address. Whoever does gets the account.'),
  host: optionalText,
  coreIdProvider: z.object({ type: z.string(), id: z.string() }).nullable(),
  organizations: z.array(membership),
  organization: membership
    .nullable()
    .describe('The one to start in, by defaultOrg, defaultDep and ignorePersonalAccount.'),
  identities: z.array(z.object({ providerId: z.string(), externalId: z.string() })),
  hasPassword: z.boolean(),
  passwordChangedAt: timestamp.nullable(),
  passwordUnusedSince: timestamp.nullable().describe('An admin set the password then, and it has not been used.'),
  mustChangePassword: z.boolean(),
  secondFactors: z.array(z.enum(['totp', 'passkey'])),
  mustSetUpSecondFactor: z.boolean().optional().describe("Only in the user's own session."),
  mustStepUp: z.boolean().optional().describe("Only in the user's own session, which must show a second factor."),
  secondFactorDemandedBy: z
    .array(z.string())
    .optional()
    .describe('Those of their organizations that demand a second factor, if there are any.'),
  defaultOrg: optionalText,
  defaultDep: optionalText,
  ignorePersonalAccount: z.boolean(),
  plannedDeletion: timestamp.nullable(),
  createdAt: timestamp,
})

export type UserView = z.infer<typeof userView>

/** What `toUserView` needs of a row. `userRowColumns` reads the same. */
export const USER_PARTS = {
  coreProvider: { select: { type: true, id: true } },
  password: { select: { mustChange: true, changedAt: true, unusedSince: true } },
  totp: { select: { userId: true } },
  passkeys: { select: { id: true }, take: 1 },
  links: { select: { providerId: true, externalId: true, governs: true }, orderBy: { providerId: 'asc' } },
  memberships: {
    include: { organization: { select: { name: true, roles: true, hasAdmins: true, secondFactor: true } } },
    orderBy: [{ organizationId: 'asc' }, { readOnly: 'desc' }],
  },
} satisfies Prisma.UserInclude

export type UserRow = Prisma.UserGetPayload<{ include: typeof USER_PARTS }>

export function toUserView(row: UserRow): UserView {
  const { id, email, name, firstName, lastName, isAdmin, disabled, defaultOrg, defaultDep, ignorePersonalAccount } = row
  const rank = ({ organization, role }: UserRow['memberships'][number]): number => organization.roles.indexOf(role)
  const organizations = row.memberships
    .toSorted((a, b) => a.organizationId.localeCompare(b.organizationId) || rank(a) - rank(b))
    .map(({ organizationId, organization, role, department, readOnly }) => ({
      id: organizationId,
      name: organization.name,
      role,
      department,
      readOnly,
    }))
  const preferred = organizations.filter((held) => held.id === defaultOrg)
  const demanding = row.memberships.flatMap((held) => (held.organization.secondFactor ? held.organizationId : []))
  return {
    id,
    email,
    username: row.username,
    name,
    firstName,
    lastName,
    isAdmin,
    isAuditor: row.isAuditor,
    disabled,
    host: row.host || null,
    disabledBy: row.disabledBy,
    answersTo: row.coreProviderId
      ? [row.coreProviderId]
      : row.links.filter((link) => answersTo(row, link)).map(({ providerId }) => providerId),
    emailUnproven: row.emailUnproven,
    coreIdProvider: row.coreProvider,
    organizations,
    organization:
      preferred.find(({ department }) => department === defaultDep) ??
      preferred[0] ??
      (ignorePersonalAccount ? organizations[0] : null) ??
      null,
    identities: row.links.map(({ providerId, externalId }) => ({ providerId, externalId })),
    hasPassword: row.password !== null,
    passwordChangedAt: row.password?.changedAt.toISOString() ?? null,
    passwordUnusedSince: row.password?.unusedSince?.toISOString() ?? null,
    mustChangePassword: row.password?.mustChange ?? false,
    secondFactors: [...(row.totp ? ['totp' as const] : []), ...row.passkeys.map(() => 'passkey' as const)],
    ...(demanding.length > 0 && { secondFactorDemandedBy: [...new Set(demanding)] }),
    defaultOrg,
    defaultDep,
    ignorePersonalAccount,
    plannedDeletion: row.plannedDeletion?.toISOString() ?? null,
    createdAt: row.createdAt.toISOString(),
  }
}

export async function readUser(tx: Transaction, id: string): Promise<UserView> {
  const row = await tx.user.findUnique({ where: { id }, include: USER_PARTS })
  if (!row) {
    throw notFound('user', id)
  }
  return toUserView(row)
}

/** The organizations in which they have an admin's role. */
export const administeredBy = ({ memberships }: UserRow): string[] =>
  memberships.flatMap(({ role, organization, organizationId }) =>
    isAdminRole(role, organization) ? organizationId : [],
  )
