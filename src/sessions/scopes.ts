// The console imports this file too, so it imports nothing.

const COLLECTIONS = [
  'providers',
  'users',
  'organizations',
  'sites',
  'sessions',
  'audit',
  'settings',
  'webhooks',
  'apps',
]
const OF_ORGANIZATION_ADMINS = [
  'providers:read',
  'providers:write',
  'organizations:read',
  'organizations:write',
  'sites:read',
]

const SHOWS_ANY_USER = /^\/api\/apps\/:id\/(tokens|preview|deliveries$|provisioning\/sync)/

export const SCOPES = COLLECTIONS.flatMap((name) => [`${name}:read`, `${name}:write`]).filter(
  (scope) => scope !== 'audit:write',
)

/** The scopes that a caller may give a key. */
export const scopesOf = ({
  isAdmin,
  isAuditor,
  adminOf,
}: {
  isAdmin: boolean
  isAuditor: boolean
  adminOf: string[]
}): string[] =>
  SCOPES.filter(
    (scope) =>
      isAdmin ||
      (isAuditor && scope.endsWith(':read')) ||
      (adminOf.length > 0 && OF_ORGANIZATION_ADMINS.includes(scope)),
  )

/** Writing includes reading. No scope covers signing in, a person's own account, or keys themselves. */
export function covers(scopes: string[], route: string, writes: boolean): boolean {
  if (SHOWS_ANY_USER.test(route) && !covers(scopes, '/api/users', false)) {
    return false
  }
  const collection = route
    .split('/')[2]
    ?.replace('provider-types', 'providers')
    .replace('app-presets', 'apps')
    .replace('blocks', 'sessions')
    .replace('stuck-removals', 'users')
  return scopes.includes(`${collection}:write`) || (!writes && scopes.includes(`${collection}:read`))
}
