import { scimPatch, type ScimPatchOperation, type ScimResource } from 'scim-patch'
import { z } from 'zod'
import { messageOf } from '../environment/operator-error.js'
import { isObject } from '../http/merge-patch.js'
import { line, validate } from '../http/validation.js'
import { isEmail, makeIdentity, type Identity } from '../providers/identity.js'
import { anyCase, bare, ENTERPRISE, ScimError, type Operation } from './protocol.js'

const text = z
  .preprocess((value) => (typeof value === 'number' ? String(value) : value), z.string().max(2000))
  .optional()

/** Entra ID sends "False". */
const flag = z.preprocess(
  (value) => (typeof value === 'string' && /^(true|false)$/i.test(value) ? value.toLowerCase() === 'true' : value),
  z.boolean(),
)

const texts = <Name extends string>(names: readonly Name[]): Record<Name, typeof text> =>
  Object.fromEntries(names.map((name) => [name, text])) as Record<Name, typeof text>

/** What is kept of a user. Anything else, a password above all, is dropped. */
export const ATTRIBUTES = {
  plain: ['displayName', 'nickName', 'profileUrl', 'title', 'userType', 'preferredLanguage', 'locale', 'timezone'],
  name: ['formatted', 'givenName', 'familyName', 'middleName', 'honorificPrefix', 'honorificSuffix'],
  lists: ['emails', 'phoneNumbers', 'roles', 'entitlements'],
  item: ['value', 'display', 'type'],
  address: ['formatted', 'streetAddress', 'locality', 'region', 'postalCode', 'country', 'type'],
  enterprise: ['employeeNumber', 'costCenter', 'organization', 'division', 'department'],
} as const

const valued = <T>(schema: z.ZodType<T>): z.ZodType<T> =>
  z.preprocess((value) => (typeof value === 'string' ? { value } : value), schema)
const many = <T>(item: z.ZodType<T>): z.ZodOptional<z.ZodType<T[]>> =>
  z.preprocess((value) => [value].flat(), z.array(item).max(200)).optional()
const items = many(valued(anyCase({ ...texts(ATTRIBUTES.item), primary: flag.optional() })))

export const userResource = anyCase({
  userName: line(320),
  externalId: z.preprocess(
    (value) => (typeof value === 'number' ? String(value) : value || undefined),
    line(512).optional(),
  ),
  active: flag.optional(),
  ...texts(ATTRIBUTES.plain),
  name: anyCase(texts(ATTRIBUTES.name)).optional(),
  emails: items,
  phoneNumbers: items,
  roles: items,
  entitlements: items,
  addresses: many(anyCase({ ...texts(ATTRIBUTES.address), primary: flag.optional() })),
  [ENTERPRISE]: anyCase({
    ...texts(ATTRIBUTES.enterprise),
    manager: valued(anyCase(texts(['value', 'displayName']))).optional(),
  }).optional(),
})

export type UserResource = z.infer<typeof userResource>

const SPELLINGS = new Map(
  [
    'userName',
    'externalId',
    'active',
    'name',
    'addresses',
    'primary',
    'manager',
    ...Object.values(ATTRIBUTES).flat(),
  ].map((name) => [name.toLowerCase(), name]),
)

/** A path in our spelling. Undefined for an attribute that is not kept, so that no other name reaches the library. */
function respelled(path: string): string | undefined {
  const extension = ENTERPRISE.toLowerCase()
  if (bare(path) === extension) {
    return ENTERPRISE
  }
  const isEnterprise = bare(path).startsWith(`${extension}:`)
  const rest = path.trim().replace(/^urn:[^[]*:/i, '')
  if (!isEnterprise && bare(path).startsWith('urn:')) {
    return undefined
  }

  const [, attribute, filter = '', sub] = /^([\w$-]+)(\[.+\])?(?:\.([\w$-]+))?$/.exec(rest) ?? []
  if (!attribute) {
    throw new ScimError('invalidPath', `"${path}" is not a path.`)
  }
  const name = attribute && SPELLINGS.get(attribute.toLowerCase())
  const subName = sub && SPELLINGS.get(sub.toLowerCase())
  if (!name || (sub && !subName)) {
    return undefined
  }

  // Entra ID writes roles[primary eq "True"].
  const condition = filter
    .replace(/^\[\s*([\w-]+)/, (_, field: string) => `[${SPELLINGS.get(field.toLowerCase()) ?? 'unknown'}`)
    .replace(/^\[primary eq "(true|false)"/i, (_, value: string) => `[primary eq ${value.toLowerCase()}`)
  const prefix = isEnterprise || [...ATTRIBUTES.enterprise, 'manager'].includes(name) ? `${ENTERPRISE}:` : ''
  return `${prefix}${name}${condition}${subName ? `.${subName}` : ''}`
}

/** The library takes an object's keys for paths, so it is given only paths that `respelled` has passed. */
function flattened({ op, path: given, value }: Operation): Operation[] {
  const path = respelled(given)
  if (!path) {
    return []
  }
  if (op === 'remove' || value === undefined || value === null) {
    const isList = Array.isArray(value) && !path.includes('[')
    const values = isList
      ? value.flatMap((item) => (isObject(item) && typeof item.value === 'string' ? item.value : []))
      : []
    return isList
      ? values.map((value) => ({ op: 'remove', path: `${path}[value eq ${JSON.stringify(value)}]` }))
      : path === ENTERPRISE
        ? [...ATTRIBUTES.enterprise, 'manager'].map((name) => ({ op: 'remove', path: `${ENTERPRISE}:${name}` }))
        : [{ op: 'remove', path }]
  }
  if ([...ATTRIBUTES.lists, 'addresses'].includes(path)) {
    return [{ op, path, value: [value].flat() }]
  }
  if (isObject(value)) {
    if (/\.\w+$/.test(path.replace(ENTERPRISE, ''))) {
      throw new ScimError('invalidValue', `${given} takes no object.`)
    }
    return Object.entries(value).flatMap(([key, value]) =>
      flattened({ op, path: `${path}${path === ENTERPRISE ? ':' : '.'}${key}`, value }),
    )
  }
  if (Array.isArray(value) && path.endsWith(':manager')) {
    return flattened({ op, path, value: value[0] })
  }
  return [{ op: 'replace', path: path.endsWith(':manager') ? `${path}.value` : path, value }]
}

export function patched(resource: UserResource, operations: Operation[]): UserResource {
  let result = structuredClone(resource) as unknown as ScimResource
  for (const operation of operations.flatMap(flattened)) {
    try {
      result = scimPatch(result, [operation as ScimPatchOperation])
    } catch (error) {
      if (operation.op !== 'remove') {
        throw new ScimError('invalidPath', `${operation.path} cannot be changed so: ${messageOf(error)}`)
      }
    }
  }
  return validate(userResource, result)
}

/** Mappings can use its groups, roles and entitlements, its plain attributes, and those of the enterprise extension. */
export function identityOf(externalId: string, resource: UserResource, groups: string[]): Identity {
  const { userName, emails = [], name, displayName } = resource
  const candidates = [
    ...emails.filter(({ primary }) => primary),
    ...emails.filter(({ type }) => type === 'work'),
    ...emails,
  ]
  const { manager: _manager, ...enterprise } = resource[ENTERPRISE] ?? {}
  const attributes = {
    ...Object.fromEntries(
      [...ATTRIBUTES.plain.map((key) => [key, resource[key]] as const), ...Object.entries(enterprise)].flatMap(
        ([key, value]) => (value ? [[key, [value]]] : []),
      ),
    ),
    ...Object.fromEntries(
      (['roles', 'entitlements'] as const).flatMap((key) =>
        resource[key] ? [[key, resource[key].flatMap(({ value }) => value ?? [])]] : [],
      ),
    ),
  }
  return makeIdentity({
    externalId,
    email: [...candidates.map(({ value = '' }) => value.trim()), userName].find(isEmail),
    // Whoever provisions is the directory's own admin.
    emailVerified: true,
    name: displayName || name?.formatted,
    firstName: name?.givenName,
    lastName: name?.familyName,
    attributes: { ...attributes, userName: [userName], groups },
  })
}
