import type { Item } from '../../views/data.js'

export type Provider = Item<'/api/providers'>
export type ProviderType = Item<'/api/provider-types'>
export type Json = Record<string, unknown>

/** What a provider sent at a test sign-in, by attribute. */
export type Sample = Record<string, string[]>

export interface Editing {
  draft: Provider
  edit: (changes: Partial<Provider>) => void
}

export const isObject = (value: unknown): value is Json =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** The JSON merge patch that turns one into the other. What an admin did not touch is not in it. */
export function patchBetween(before: Json, after: Json): Json {
  const changes = Object.keys({ ...before, ...after }).flatMap((key): [string, unknown][] => {
    const [old, now] = [before[key], after[key]]
    if (JSON.stringify(old) === JSON.stringify(now)) return []
    return [[key, isObject(old) && isObject(now) ? patchBetween(old, now) : (now ?? null)]]
  })
  return Object.fromEntries(changes)
}
