import { z } from 'zod'
import { httpUrl } from '../../http/urls.js'
import { line } from '../../http/validation.js'
import { certificates } from '../../providers/config-fields.js'
import { peopleLimit, percentLimit } from '../../providers/removal-limits.js'
import { ENTERPRISE_TEXTS } from '../../scim/protocol.js'
import { claimRule } from './claim-table.js'

// How an app's SCIM server is kept up to date:
//
//   provisioning:
//     url: https://wiki.example.com/scim/v2
//     token: …
//     attributes: { userName: { from: username }, title: { from: attributes.title } }

/** Those of a SCIM user that are one text, and that `attributes` can fill. */
const CORE_TEXTS = ['displayName', 'nickName', 'title', 'userType', 'preferredLanguage', 'locale', 'timezone'] as const

const attributeRule = claimRule.refine(
  ({ provider, scope }) => !provider && !scope,
  'cannot have provider or scope, which are for the claims of a session',
)

export const scimToken = line(8000).regex(/^[!-~]+$/, 'must be the token alone, without "Bearer" or spaces')

export const provisioningSettings = z.strictObject({
  url: httpUrl
    .refine((url) => !/[?#]|\/(Users|Groups)\/?$/.test(url), 'must be the base URL, without /Users, /Groups or a query')
    .describe('The base URL of its SCIM server.'),
  token: scimToken.optional().describe('Its bearer token. It is never shown, and is kept if it is left out.'),
  paused: z.boolean().default(false).describe('Nothing is sent. A dry run still shows what would be.'),
  groups: z.boolean().default(true).describe("Roles become groups: the app's own, or without any, the organizations'."),
  attributes: z
    .partialRecord(z.enum(['userName', ...CORE_TEXTS, ...ENTERPRISE_TEXTS]), attributeRule)
    .refine(({ userName }) => !userName || userName.from, {
      path: ['userName'],
      message: 'needs from, since each user must have their own',
    })
    .default({})
    .describe('SCIM attributes, each with a rule as in `claims`. By default `userName` is the email address.'),
  passSeconds: z
    .number()
    .int()
    .min(0)
    .max(30 * 86_400)
    .default(86_400)
    .describe('Between full passes. 0 is never.'),
  limitPercent: percentLimit.describe(
    'A pass waits for confirmation if more than this percentage of users, and more than limitPeople, would be deactivated or lose a group.',
  ),
  limitPeople: peopleLimit,
  caCertificate: certificates.pipe(z.string()).optional().describe('A private CA to trust instead of the public ones.'),
})

export type ProvisioningSettings = z.infer<typeof provisioningSettings>
