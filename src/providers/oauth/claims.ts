import { isObject, type JsonObject } from '../../http/merge-patch.js'
import { isEmail, makeIdentity, type Identity } from '../identity.js'

export type ClaimPaths = Partial<
  Record<'email' | 'emailVerified' | 'name' | 'firstName' | 'lastName' | 'groups', string[]>
>

const DEFAULT_PATHS: Required<ClaimPaths> = {
  email: ['email'],
  emailVerified: ['email_verified', 'verified_email'],
  name: ['name'],
  firstName: ['given_name', 'first_name'],
  lastName: ['family_name', 'last_name'],
  groups: ['groups', 'cognito:groups'],
}

/** Claims about the token and not the person. They differ at every refresh. */
const PROTOCOL_CLAIMS = /^(iss|aud|azp|exp|iat|nbf|jti|nonce|sid|auth_time|[acs]t?_hash|_claim_names|_claim_sources)$/

/** The value at a dotted path. A name may hold dots itself, as `https://example.com/roles` does. */
export function claimAt(source: unknown, path: string): unknown {
  if (Array.isArray(source)) {
    return source.map((item) => claimAt(item, path))
  }
  if (!isObject(source)) {
    return undefined
  }
  if (Object.hasOwn(source, path)) {
    return source[path]
  }
  return Object.keys(source)
    .filter((key) => path.startsWith(`${key}.`))
    .map((key) => claimAt(source[key], path.slice(key.length + 1)))
    .find((value) => value !== undefined)
}

function parsedList(text: string): unknown[] | undefined {
  try {
    return text.trimStart().startsWith('[') ? (JSON.parse(text) as unknown[]) : undefined
  } catch {
    return undefined
  }
}

/** A claim as a list of names, whether it is one name, a list, a list in a string, or objects that have names. */
export function namesIn(value: unknown, depth = 0): string[] {
  if (depth > 4) {
    return []
  }
  const list = typeof value === 'string' ? parsedList(value) : value
  if (Array.isArray(list)) {
    return list.flatMap((item) => namesIn(item, depth + 1))
  }
  if (isObject(value)) {
    return namesIn(value.name ?? value.displayName ?? value.display ?? value.value ?? value.id, depth + 1)
  }
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean' ? [String(value)] : []
}

/** Anything that is stated and is not a yes is a no. */
function flagOf(value: unknown): boolean | undefined {
  return value === undefined || value === null || value === '' ? undefined : /^(true|1)$/i.test(namesIn(value).join())
}

export const pathsOf = (...overrides: ClaimPaths[]): Required<ClaimPaths> =>
  Object.assign({}, DEFAULT_PATHS, ...overrides) as Required<ClaimPaths>

export function identityFrom(
  externalId: string,
  claims: JsonObject,
  paths: Required<ClaimPaths>,
  mappedAttributes: string[],
): Identity {
  const names = (path: string): string[] => namesIn(claimAt(claims, path))
  const first = (among: string[]): string | undefined => among.flatMap(names).find((text) => text.trim())
  const email = paths.email.flatMap(names).find((text) => isEmail(text.trim()))
  const verified = paths.emailVerified.map((path) => flagOf(claimAt(claims, path))).find((flag) => flag !== undefined)
  const attributes = [...Object.keys(claims).filter((name) => !PROTOCOL_CLAIMS.test(name)), ...mappedAttributes]
    .map((path) => [path, names(path)] as const)
    .filter(([, values]) => values.length > 0)
  return makeIdentity({
    externalId,
    email,
    // The flag vouches for the first of the paths, and not for a fallback such as a user name.
    emailVerified: verified && email !== first(paths.email.slice(0, 1)) ? undefined : verified,
    name: first(paths.name),
    firstName: first(paths.firstName),
    lastName: first(paths.lastName),
    attributes: { ...Object.fromEntries(attributes), groups: paths.groups.flatMap(names) },
  })
}

/** What an admin would search for at the provider. */
export const userNamesIn = (claims: JsonObject): string[] =>
  ['preferred_username', 'upn', 'username', 'login'].flatMap((name) => namesIn(claims[name]))
