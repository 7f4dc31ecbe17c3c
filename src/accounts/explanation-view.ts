import { z } from 'zod'
import { timestamp } from '../http/openapi.js'

// Why a user has each role, and why their sign-ins were refused, as the API shows it.

const optionalText = z.string().nullable()

export const explanation = z.object({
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

export type Explanation = z.infer<typeof explanation>
export type ExplainedRole = Explanation['roles'][number]
