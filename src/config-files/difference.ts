import { isDeepStrictEqual } from 'node:util'
import { isObject, type JsonObject } from '../http/merge-patch.js'

export interface FieldChange {
  field: string
  /** Neither value of a secret is given. */
  secret: boolean
  from?: unknown
  to?: unknown
}

export interface Difference {
  section: string
  id: string
  action: 'create' | 'update'
  changes: FieldChange[]
}

/** Such as `added the provider "corp"`. */
export function describeDifference({ section, id, action }: Difference): string {
  const what = id ? `${section.replace(/s$/, '')} "${id}"` : section
  return `${action === 'create' ? 'added' : 'changed'} the ${what}`
}

export function changesBetween(before: JsonObject, after: JsonObject, secrets: string[], prefix = ''): FieldChange[] {
  return Object.keys({ ...before, ...after }).flatMap((key): FieldChange[] => {
    const field = prefix + key
    const from = before[key] ?? null
    const to = after[key] ?? null
    if (isDeepStrictEqual(from, to)) {
      return []
    }
    if (secrets.includes(field)) {
      return [
        [from, to].some((value) => typeof value === 'string')
          ? { field, secret: true }
          : { field, secret: false, from, to },
      ]
    }
    if (isObject(from ?? {}) && isObject(to ?? {})) {
      return changesBetween((from ?? {}) as JsonObject, (to ?? {}) as JsonObject, secrets, `${field}.`)
    }
    return [{ field, secret: false, from, to }]
  })
}

const shown = (value: unknown): string => JSON.stringify(value).replace(/^(.{100}).+/su, '$1…')

export const textOfDifference = ({ section, id, action, changes }: Difference): string =>
  [
    `${action === 'create' ? '+' : '~'} ${section}${id && ` ${id}`}`,
    ...changes.map(
      ({ field, secret, from, to }) =>
        `    ${field}: ${secret ? '(a secret)' : action === 'create' ? shown(to) : `${shown(from)} -> ${shown(to)}`}`,
    ),
  ].join('\n')
