import { z } from 'zod'
import type { App } from '../../database/generated/client.js'
import { isLoopback } from '../../http/addresses.js'
import { timestamp } from '../../http/openapi.js'
import { httpUrl } from '../../http/urls.js'
import { line, slug } from '../../http/validation.js'

const exactUri = httpUrl.refine((uri) => !/[#*]/.test(uri), 'must be the exact URL, without a wildcard or a fragment')

const uris = z.array(exactUri).max(50).default([])

const rule = z.strictObject({
  organization: slug,
  roles: z.array(line()).max(100).default([]).describe('Empty is any role.'),
})

const fields = z.strictObject({
  id: slug.describe('Its client id.'),
  name: line(),
  enabled: z.boolean().default(true),
  site: slug.nullable().default(null).describe('The site that is its issuer. Null is the main site.'),
  public: z.boolean().default(false).describe('It runs in a browser or on a device, and has no secret.'),
  grantTypes: z
    .array(z.enum(['authorization_code', 'refresh_token', 'client_credentials']))
    .min(1)
    .max(3)
    .default(['authorization_code', 'refresh_token']),
  redirectUris: uris,
  postLogoutRedirectUris: uris,
  backchannelLogoutUri: exactUri.nullable().default(null),
  access: z.array(rule).max(100).default([]).describe('Who may enter. Empty is everyone who can sign in.'),
  requirePkce: z.boolean().default(true),
  signingAlgorithm: z.enum(['RS256', 'ES256']).default('RS256'),
  allowInsecure: z.boolean().default(false).describe('Allows http:// to other machines.'),
})

export const appSettings = fields.superRefine((app, context) => {
  const refuse = (field: string, message: string): void => context.addIssue({ code: 'custom', path: [field], message })
  const has = (grant: AppSettings['grantTypes'][number]): boolean => app.grantTypes.includes(grant)
  if (has('authorization_code') && app.redirectUris.length === 0) {
    refuse('redirectUris', 'must have at least one URL')
  }
  if (has('refresh_token') && !has('authorization_code')) {
    refuse('grantTypes', 'can have refresh_token only with authorization_code')
  }
  if (app.public && has('client_credentials')) {
    refuse('grantTypes', 'cannot have client_credentials without a secret')
  }
  if (app.public && !app.requirePkce) {
    refuse('requirePkce', 'must be on for an app without a secret')
  }

  for (const field of ['redirectUris', 'postLogoutRedirectUris', 'backchannelLogoutUri'] as const) {
    const urls = [app[field] ?? []].flat().flatMap((uri) => URL.parse(uri) ?? [])
    if (!app.allowInsecure && urls.some((url) => url.protocol === 'http:' && !isLoopback(url))) {
      refuse(field, 'is not encrypted; use https://, or set allowInsecure')
    }
  }
})

export const appView = fields.extend({
  clientId: z.string(),
  issuer: z.string(),
  lastError: z.string().nullable().describe('Why its latest back-channel logout failed.'),
  createdAt: timestamp,
})

export type AppSettings = z.infer<typeof fields>
export type AppView = z.infer<typeof appView>
export type AccessRule = z.infer<typeof rule>

export function settingsOf({
  siteId,
  secretHash,
  lastError: _lastError,
  createdAt: _createdAt,
  ...row
}: App): AppSettings {
  return { ...(row as unknown as AppSettings), site: siteId, public: secretHash === null }
}
