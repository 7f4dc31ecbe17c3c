import { useQuery } from '@tanstack/react-query'
import { useRef, useState } from 'react'
import { dataOf } from '../../../client/index.js'
import { useLateValue } from '../../forms/late-value.js'
import { api } from '../../page/context.js'
import type { Json, Provider, ProviderType } from './draft.js'
import { labelOf, type Schema } from './schema.js'

export type Unsaved = Pick<Provider, 'preset' | 'site' | 'config' | 'allowPrivateNetwork'>

export interface Suggestions {
  /** By field, the values that the server offers. */
  config: Record<string, string[]>
  failure: string | null
}

const suggestedFields = ({ schema }: ProviderType): [name: string, sources: string[]][] =>
  Object.entries((schema.properties ?? {}) as Record<string, Schema>).flatMap(([name, field]) =>
    field['x-suggested-from'] ? [[name, field['x-suggested-from']]] : [],
  )

function ask({ type }: ProviderType, { preset, site, config, allowPrivateNetwork }: Unsaved): Promise<Suggestions> {
  return dataOf(api.POST('/api/providers/suggestions', { body: { type, preset, site, config, allowPrivateNetwork } }))
}

/** For each field that is empty, the server's value if it offers just one. */
function certainValues(offered: Suggestions['config'], isEmpty: (name: string) => boolean): Json {
  const certain = Object.entries(offered).filter(([name, values]) => values.length === 1 && isEmpty(name))
  return Object.fromEntries(certain.map(([name, [value]]) => [name, value]))
}

/** The server's values for the empty fields. It is now asked with the credentials too. */
export async function missingValues(type: ProviderType, draft: Unsaved): Promise<Json> {
  const missing = suggestedFields(type).flatMap(([name]) => (draft.config[name] === undefined ? [name] : []))
  if (missing.length === 0) {
    return {}
  }
  const { config: offered, failure } = await ask(type, draft)
  const filled = certainValues(offered, (name) => missing.includes(name))
  const open = missing.find((name) => !(name in filled))
  if (open === undefined) {
    return filled
  }

  const label = labelOf(open, {})
  const choices = offered[open] ?? []
  if (failure) {
    throw new Error(`The server could not be asked for "${label}". ${failure}`)
  }
  throw new Error(`Fill in "${label}". The server offers ${choices.join(' and ') || 'none'}.`)
}

/** Someone who is about to type in a field then replaces the value, and does not add to it. */
function selectIfFocused(values: Json): void {
  const field = document.activeElement
  const isText = field instanceof HTMLInputElement || field instanceof HTMLTextAreaElement
  if (isText && field.name.replace(/^config\./, '') in values) {
    field.select()
  }
}

/**
 * Asks the server once a field is left, and fills in what is certain. No secret is sent: the URL may still be mistyped,
 * and half a password would count towards a lockout.
 */
export function useSuggestions(
  type: ProviderType,
  draft: Unsaved,
  onChange: (config: Json) => void,
): { suggestions: Suggestions | undefined; onBlur: () => void } {
  const [sent, setSent] = useState<Json>()
  const filled = useRef<Json>({})
  const [justFilled, setJustFilled] = useState<Json>()
  const { data } = useQuery({
    queryKey: ['suggestions', type.type, draft.preset, draft.site, sent],
    queryFn: () => ask(type, { ...draft, config: sent ?? {} }),
    enabled: !!sent,
    staleTime: 'static',
    gcTime: 0,
  })

  useLateValue(data, ({ config: offered }) => {
    const { config } = draft
    const values = certainValues(offered, (name) => config[name] === undefined || config[name] === filled.current[name])
    filled.current = { ...filled.current, ...values }
    onChange({ ...config, ...values })
    setJustFilled(values)
  })
  useLateValue(justFilled, selectIfFocused)

  function onBlur(): void {
    const sources = suggestedFields(type).flatMap(([, fields]) => fields)
    const given = Object.entries(draft.config).filter(([name, value]) => sources.includes(name) && value !== undefined)
    setSent(given.length > 0 ? Object.fromEntries(given) : undefined)
  }
  return { suggestions: data, onBlur }
}
