import { isObject, type JsonObject } from '../../http/merge-patch.js'
import { ENTERPRISE, ENTERPRISE_TEXTS, USER } from '../../scim/protocol.js'
import { hashToken } from '../../secrets/random-token.js'
import type { AppSettings } from '../admin/app-settings.js'
import type { ProvisioningSettings } from '../admin/provisioning-settings.js'
import { tableValuesOf, valueOf, type Person } from '../entry/profile.js'
import { claimsOf } from '../oidc/claims.js'
import type { PatchOperation, Resource } from './scim-client.js'

// A person's profile, spelled as a SCIM user. Whatever else the app keeps of them is left alone.

export type ProvisionedApp = AppSettings & { provisioning: ProvisioningSettings }

/** The attributes that we keep up to date, by path. Undefined is one that the person has no value for. */
export type Fields = Record<string, string | undefined>

export interface WantedUser {
  fields: Fields
  groups: string[]
}

const CASELESS = ['userName', 'emails']

const textOf = (value: unknown): string | undefined => {
  const first: unknown = Array.isArray(value) ? value[0] : value
  return ['string', 'number', 'boolean'].includes(typeof first) ? String(first) || undefined : undefined
}

const isEnterprise = (path: string): boolean => (ENTERPRISE_TEXTS as readonly string[]).includes(path)

/** Where a path lies in a resource. */
function placeOf(path: string): { parent?: string; name: string } {
  if (isEnterprise(path)) {
    return { parent: ENTERPRISE, name: path }
  }
  const [first = '', second] = path.split('.')
  return second ? { parent: first, name: second } : { name: first }
}

/** As `People.named` needs it. */
export const withAllRules = (app: ProvisionedApp): AppSettings => ({
  ...app,
  claims: { ...app.claims, ...app.provisioning.attributes },
})

export const hasOwnRoles = (app: AppSettings): boolean => Object.keys(app.roles).length > 0

export function wantedUserOf(app: ProvisionedApp, person: Person): WantedUser {
  const claims = claimsOf(app, person, ['profile', 'email'])
  const own = tableValuesOf({ ...app, claims: app.provisioning.attributes }, person, [])
  const values: JsonObject = {
    externalId: claims.sub,
    userName: claims.email ?? claims.sub,
    displayName: claims.name,
    'name.givenName': claims.given_name,
    'name.familyName': claims.family_name,
    emails: claims.email,
    ...own,
  }
  const roles = valueOf(hasOwnRoles(app) ? 'appRoles' : 'roles', app, person) as string[]
  return {
    fields: Object.fromEntries(Object.entries(values).map(([path, value]) => [path, textOf(value)])),
    groups: app.provisioning.groups ? roles.toSorted() : [],
  }
}

/** The paths of `wantedUserOf`, which are the same for everyone. */
export const pathsOf = ({ provisioning }: ProvisionedApp): string[] => [
  ...new Set([
    'externalId',
    'userName',
    'displayName',
    'name.givenName',
    'name.familyName',
    'emails',
    ...Object.keys(provisioning.attributes),
  ]),
]

function valueAt(user: JsonObject, path: string): unknown {
  if (path === 'emails') {
    const emails = [user.emails].flat().filter(isObject)
    return (emails.find(({ primary }) => primary === true) ?? emails[0])?.value
  }
  const { parent, name } = placeOf(path)
  const holder = parent ? user[parent] : user
  return isObject(holder) ? holder[name] : undefined
}

export const fieldsOf = (user: Resource, paths: string[]): Fields =>
  Object.fromEntries(paths.map((path) => [path, textOf(valueAt(user, path))]))

/** Some servers spell it as text. One that does not say has not deactivated anyone. */
export const isActive = ({ active }: Resource): boolean => textOf(active)?.toLowerCase() !== 'false'

const comparable = (fields: Fields, path: string): string | undefined =>
  CASELESS.includes(path) ? fields[path]?.toLowerCase() : fields[path]

export function fingerprintOf(fields: Fields): string {
  const pairs = Object.keys(fields)
    .sort()
    .map((path) => [path, comparable(fields, path)])
  return hashToken(JSON.stringify(pairs)).slice(0, 22)
}

/** What we sent, and what the server made of it. It may drop an attribute, or reword it, and that is no drift. */
export const recordOf = (sent: string, shown: string): string => `${sent}.${shown}`

export const isUpToDate = (wanted: string, shown: string, record: string | null | undefined): boolean =>
  wanted === shown || record === recordOf(wanted, shown)

const spelled = (path: string, value: string): unknown =>
  path === 'emails' ? [{ value, type: 'work', primary: true }] : value

/** `user`, with these values. */
export function withFields<User extends JsonObject>(user: User, fields: Fields, active: boolean): User {
  const changed: JsonObject = { ...structuredClone(user), active }
  for (const [path, value] of Object.entries(fields)) {
    const { parent, name } = placeOf(path)
    if (parent && value !== undefined) {
      changed[parent] ??= {}
    }
    const holder = parent ? changed[parent] : changed
    if (isObject(holder)) {
      holder[name] = value && spelled(path, value)
    }
  }
  const schemas = [USER, ...[user.schemas ?? []].flat(), ...(changed[ENTERPRISE] ? [ENTERPRISE] : [])]
  return { ...changed, schemas: [...new Set(schemas)] } as JsonObject as User
}

export function operationsBetween(shown: Fields, wanted: Fields): PatchOperation[] {
  return Object.entries(wanted)
    .filter(([path]) => comparable(shown, path) !== comparable(wanted, path))
    .map(([name, value]): PatchOperation => {
      const path = isEnterprise(name) ? `${ENTERPRISE}:${name}` : name
      if (value === undefined) {
        return { op: 'remove', path }
      }
      return { op: shown[name] === undefined ? 'add' : 'replace', path, value: spelled(name, value) }
    })
}
