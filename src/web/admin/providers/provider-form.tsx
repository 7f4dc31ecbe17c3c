import { Radio, Stack } from '@mantine/core'
import { useState, type ReactNode } from 'react'
import { HoldfastError } from '../../../client/index.js'
import { Note } from '../../forms/failure.js'
import { Form } from '../../forms/form.js'
import type { Values } from '../../forms/values.js'
import { api } from '../../page/context.js'
import { useChange } from '../../views/data.js'
import { patchBetween, type Editing, type Json, type Provider } from './draft.js'

interface Props {
  provider: Provider
  submit: string
  readOnly?: boolean
  /** Saved along with whatever was edited. */
  also?: Json
  beside?: (patch: Json) => ReactNode
  onSaved?: () => void
  children: (editing: Editing) => ReactNode
}

/** Edits a saved provider. It sends only what was changed, so two admins do not undo each other. */
export function ProviderForm({ provider, submit, readOnly, also, beside, onSaved, children }: Props): ReactNode {
  const [{ base, draft }, setState] = useState({ base: provider, draft: provider })
  const [asksIssuer, setAsksIssuer] = useState(false)
  const change = useChange()
  const patch = patchBetween(base, draft)

  async function save(values: Values): Promise<void> {
    const issuerChange = values.optional('issuerChange') as 'keepLinks' | 'dropLinks' | undefined
    const params = { path: { id: provider.id }, query: { issuerChange } }
    try {
      const saved = await change(
        api.PATCH('/api/providers/{id}', { params, body: { ...patch, ...also } }),
        onSaved ? undefined : 'Saved.',
      )
      setState({ base: saved, draft: saved })
      setAsksIssuer(false)
      onSaved?.()
    } catch (error) {
      if (!(error instanceof HoldfastError) || error.code !== 'issuerChangeUnconfirmed') throw error
      setAsksIssuer(true)
    }
  }
  return (
    <Form submit={submit} readOnly={readOnly} onSubmit={save} beside={beside?.(patch)}>
      {children({
        draft,
        edit: (changes) => setState((state) => ({ ...state, draft: { ...state.draft, ...changes } })),
      })}
      {asksIssuer && (
        <Note tone="warning">
          <Radio.Group
            name="issuerChange"
            label="Not saved yet: this points at another issuer, where the ids of its accounts may name other people."
          >
            <Stack gap="xs" mt="xs">
              <Radio required value="keepLinks" label="It is the same provider under a new name. Keep the links." />
              <Radio
                required
                value="dropLinks"
                label="It is another provider. Drop the links, and link by address again."
              />
            </Stack>
          </Radio.Group>
        </Note>
      )}
    </Form>
  )
}
