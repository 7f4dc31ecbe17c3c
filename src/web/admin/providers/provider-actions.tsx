import { Checkbox } from '@mantine/core'
import type { ReactNode } from 'react'
import { HoldfastError } from '../../../client/index.js'
import type { Values } from '../../forms/values.js'
import { api } from '../../page/context.js'
import { useChange, useRemoval, useViewer, withId } from '../../views/data.js'
import { FormDialog } from '../../views/dialogs.js'
import { leaversOf } from './core-question.js'
import type { Provider } from './draft.js'

interface Props {
  provider: Provider
  look?: 'row'
}

export function EnableButton({ provider, look }: Props): ReactNode {
  const { id, name, enabled, coreIdProvider } = provider
  const change = useChange()
  const verb = enabled ? 'Disable' : 'Enable'
  return (
    <FormDialog
      look={look}
      button={verb}
      title={`${verb} ${name}?`}
      danger={enabled}
      lead={
        enabled
          ? 'Every session that it opened ends now, and the API keys made in them stop. Its accounts and their roles stay, and it can no longer change them.'
          : `People can sign in through it from now on. ${coreIdProvider ? 'It decides who has access: whoever does loses their local password, second factors and API keys.' : `It does not decide who has access. ${leaversOf(provider)}`}`
      }
      onSubmit={() =>
        change(
          api.PATCH('/api/providers/{id}', { ...withId(id), body: { enabled: !enabled } }),
          `${name} is ${verb.toLowerCase()}d.`,
        )
      }
    />
  )
}

export function DeleteButton({ provider: { id, name } }: Props): ReactNode {
  const removal = useRemoval('/admin/providers')
  const { rights } = useViewer()
  async function remove(values: Values): Promise<void> {
    const call = api.DELETE('/api/providers/{id}', {
      params: { path: { id }, query: { unbind: String(values.flag('unbind')) } },
    })
    await removal(call, name).catch((error: unknown) => {
      if (!(error instanceof HoldfastError) || !error.message.includes('unbind=true')) {
        throw error
      }
      throw new Error(
        `Accounts are bound to it. ${rights.isAdmin ? 'Choose to unbind them' : 'Have a superadmin unbind them'}, or disable it instead.`,
      )
    })
  }
  return (
    <FormDialog
      button="Delete"
      title={`Delete ${name}?`}
      danger
      onSubmit={remove}
      lead="Its settings and links are removed for good, with the sessions, API keys and roles that came by them. Its accounts stay."
    >
      {rights.isAdmin && (
        <Checkbox
          name="unbind"
          label="Unbind the accounts that it owns"
          description="They keep their roles, and will need another way to sign in."
        />
      )}
    </FormDialog>
  )
}
