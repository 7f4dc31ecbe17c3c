export type JsonObject = Record<string, unknown>

export const isObject = (value: unknown): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** RFC 7396: objects merge, null removes, and anything else replaces. */
export function mergePatch(target: unknown, patch: JsonObject): JsonObject {
  const merged = new Map(Object.entries(isObject(target) ? target : {}))
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) {
      merged.delete(key)
    } else {
      merged.set(key, isObject(value) ? mergePatch(merged.get(key), value) : value)
    }
  }
  return Object.fromEntries(merged)
}

/** The JSON merge patch that turns one into the other. */
export function patchBetween(before: JsonObject, after: JsonObject): JsonObject {
  const changes = Object.keys({ ...before, ...after }).flatMap((key): [string, unknown][] => {
    const old = before[key]
    const now = after[key]
    if (JSON.stringify(old) === JSON.stringify(now)) {
      return []
    }
    return [[key, isObject(old) && isObject(now) ? patchBetween(old, now) : (now ?? null)]]
  })
  return Object.fromEntries(changes)
}
