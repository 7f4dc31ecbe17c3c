import { isDeepStrictEqual } from 'node:util'
import { z } from 'zod'
import { isObject, mergePatch, type JsonObject } from '../../http/merge-patch.js'
import { validate } from '../../http/validation.js'
import { appFields, appSettings, type AppSettings } from './app-settings.js'
import { APP_PRESETS } from './presets.js'

// An app is stored with every value filled in, so a later release's preset changes no app behind its admin's back.

const URL_PLACEHOLDER = '{url}'

/** What a preset gives to the app at `url`. */
function valuesOf(presetId: unknown, url: unknown): JsonObject {
  const base = typeof url === 'string' ? url.trim().replace(/\/+$/, '') : undefined
  const filled = (value: unknown): unknown => {
    if (Array.isArray(value)) {
      return value.map(filled).filter((item) => item !== undefined)
    }
    const isTemplate = typeof value === 'string' && value.includes(URL_PLACEHOLDER)
    return isTemplate ? base && value.replace(URL_PLACEHOLDER, () => base) : value
  }
  const { values = {} } = APP_PRESETS.find(({ id }) => id === presetId) ?? {}
  const entries = Object.entries(values).map(([field, value]) => [field, filled(value)] as const)
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined))
}

function fillIn(given: unknown, context: z.RefinementCtx): unknown {
  if (!isObject(given) || typeof given.preset !== 'string') {
    return given
  }
  if (!APP_PRESETS.some(({ id }) => id === given.preset)) {
    const message = `must be one of ${APP_PRESETS.map(({ id }) => id).join(', ')}`
    context.addIssue({ code: 'custom', path: ['preset'], message })
  }
  const values = valuesOf(given.preset, given.url)
  // One more claim must not cost the app those that it needs.
  const claims = isObject(values.claims) && isObject(given.claims) && { claims: { ...values.claims, ...given.claims } }
  return { ...values, ...given, ...claims }
}

/** `schema`, for an app whose preset gives what is left out. */
export const withPreset = <Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema>> =>
  z.preprocess(fillIn, schema)

export const appInput = withPreset(appSettings)

const differingFrom = (values: JsonObject, unchosen: (key: string) => unknown): JsonObject =>
  Object.fromEntries(Object.entries(values).filter(([key, value]) => !isDeepStrictEqual(value, unchosen(key))))

/** The values that the admin chose, as opposed to those that the preset or a default gave. */
function chosenIn(settings: AppSettings): JsonObject {
  const given = valuesOf(settings.preset, settings.url)
  const defaultOf = (field: string): unknown => appFields.shape[field as keyof AppSettings].safeParse(undefined).data
  return {
    ...differingFrom(settings, (field) => given[field] ?? defaultOf(field)),
    claims: differingFrom(settings.claims, (name) => (given.claims as JsonObject | undefined)?.[name]),
  }
}

/** What the admin never chose follows a new `preset` or `url`, and null brings the preset's value back. */
export function patchedSettings(before: AppSettings, patch: JsonObject): AppSettings {
  const hasNewPreset = typeof patch.preset === 'string' && patch.preset !== before.preset
  const hasNewUrl = 'url' in patch && patch.url !== before.url && patch.preset !== null
  const kept = hasNewPreset ? chosenIn(before) : hasNewUrl ? { ...chosenIn(before), claims: before.claims } : before
  const {
    clientId: _clientId,
    issuer: _issuer,
    samlPeer: _samlPeer,
    previousSecretUntil: _previousSecretUntil,
    lastError: _lastError,
    createdAt: _createdAt,
    ...merged
  } = mergePatch(kept, patch)
  // Here null is a value, which would otherwise be out of reach.
  return validate(appInput, patch.backchannelLogoutUri === null ? { ...merged, backchannelLogoutUri: null } : merged)
}
