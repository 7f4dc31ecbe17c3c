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
          ? 'All sessions through this provider will end now, and API keys created in such sessions will stop working. Accounts and their roles are kept, but the provider can no longer change them.'
          : `Users can sign in through this provider from now on. ${coreIdProvider ? 'It decides who has access: users who sign in through it lose their local password, MFA factors and API keys.' : `It does not decide who has access. ${leaversOf(provider)}`}`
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
        `Accounts are bound to this provider. ${rights.isAdmin ? 'Choose to unbind them' : 'Have a superadmin unbind them'}, or disable the provider instead.`,
      )
    })
  }
  return (
    <FormDialog
      button="Delete"
      title={`Delete ${name}?`}
      danger
      onSubmit={remove}
      lead="This permanently deletes the provider's settings and its links to accounts, with the sessions, API keys and roles that came from it. The accounts are kept."
    >
      {rights.isAdmin && (
        <Checkbox
          name="unbind"
          label="Unbind the accounts that are bound to this provider"
          description="They keep their roles, and will need another way to sign in."
        />
      )}
    </FormDialog>
  )
}
