import { z } from 'zod'
import type { PlannedPerson } from './listed-people.js'
import { roleChanges } from './reconcile-listed.js'
import type { Grant } from './situation.js'

// What a change to a provider would do to its people, as the API shows it.

export const MAX_LISTED = 200

const roles = z.array(z.object({ organization: z.string(), role: z.string() }))

export const preview = z.object({
  people: z.number().describe('How many active people the provider has.'),
  gaining: z.number(),
  losing: z.number(),
  moving: z.number().describe('To another department.'),
  refused: z.number(),
  unknown: z.number().describe('Of these, the provider has not yet sent what the mapping would need.'),
  notPreviewed: z.array(z.string()).describe('The changed fields whose effect only the provider could tell.'),
  items: z
    .array(
      z.object({
        userId: z.string(),
        email: z.string(),
        name: z.string(),
        gains: roles,
        loses: roles,
        department: z.object({ from: z.string().nullable(), to: z.string().nullable() }).nullable(),
        refusal: z.string().nullable(),
      }),
    )
    .describe(`At most ${MAX_LISTED} of those for whom something changes, those who lose first.`),
})

export type Preview = z.infer<typeof preview>
export type AffectedPerson = Preview['items'][number]

const toRoles = (grants: Grant[]): z.infer<typeof roles> =>
  grants.map(({ organizationId, role }) => ({ organization: organizationId, role }))

function departmentMove({ changes }: PlannedPerson['verdict']): AffectedPerson['department'] {
  const from = changes.find((change) => change.kind === 'withdraw')?.grant.department
  const to = changes.find((change) => change.kind === 'grant')?.grant.department
  return from !== undefined && to !== undefined && from !== to ? { from, to } : null
}

/** Undefined for someone who has no account, or for whom nothing changes. */
export function toAffectedPerson({ account, verdict }: PlannedPerson): AffectedPerson | undefined {
  const { gains, losses } = roleChanges(verdict.changes)
  const department = departmentMove(verdict)
  const isAffected = !!verdict.refusal || !!department || gains.length > 0 || losses.length > 0
  if (!account || !isAffected) {
    return undefined
  }

  const { id: userId, email, name } = account
  return {
    userId,
    email,
    name,
    gains: toRoles(gains),
    loses: toRoles(losses),
    department,
    refusal: verdict.refusal?.reason ?? null,
  }
}
