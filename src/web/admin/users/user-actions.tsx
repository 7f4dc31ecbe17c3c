import { Checkbox } from '@mantine/core'
import type { ReactNode } from 'react'
import { type User } from '../../../client/index.js'
import { SelectField, SwitchField, TextField } from '../../forms/fields.js'
import type { Values } from '../../forms/values.js'
import { NewPassword } from '../../login/passwords.js'
import { api, holdfast } from '../../page/context.js'
import { optionsOf, useChange, useProviders, useRemoval, useViewer, withId } from '../../views/data.js'
import { EditDialog, FormDialog } from '../../views/dialogs.js'
import { Row, Section } from '../../views/layout.js'

interface Props {
  user: User
}

type Editable = Partial<Pick<User, 'name' | 'email' | 'isAdmin' | 'isAuditor'>>

export function EditUser({ user }: Props): ReactNode {
  const change = useChange()
  const read = (values: Values): Editable => ({
    ...(!user.coreIdProvider && { name: values.text('name'), email: values.text('email') }),
    isAdmin: values.flag('isAdmin'),
    isAuditor: values.flag('isAuditor'),
  })
  async function save(body: Editable): Promise<void> {
    await change(api.PATCH('/api/users/{id}', { ...withId(user.id), body }), 'Saved.')
    await holdfast.reload()
  }
  return (
    <EditDialog
      title={`Edit ${user.email}`}
      record={user}
      read={read}
      onSave={save}
      lead={user.coreIdProvider && `The name and the email address are managed by ${user.coreIdProvider.id}.`}
    >
      {!user.coreIdProvider && <TextField name="name" label="Name" required data-autofocus defaultValue={user.name} />}
      {!user.coreIdProvider && <TextField name="email" label="Email" required defaultValue={user.email} />}
      {!user.host && (
        <SwitchField
          name="isAdmin"
          label="Superadmin"
          description="Can manage all of Holdfast."
          defaultChecked={user.isAdmin}
        />
      )}
      {!user.host && (
        <SwitchField
          name="isAuditor"
          label="Auditor"
          description="Has read-only access to the whole console."
          defaultChecked={user.isAuditor}
        />
      )}
    </EditDialog>
  )
}

export function ShutOut({ user: { id, email, disabled, disabledBy } }: Props): ReactNode {
  const change = useChange()
  const verb = disabled ? 'Enable' : 'Disable'
  return (
    <>
      <FormDialog
        button="Sign out everywhere"
        title={`Sign ${email} out?`}
        lead="All their sessions will end, but they can sign in again. Their API keys keep working. To remove those too, set a new password."
        onSubmit={() => change(api.DELETE('/api/users/{id}/sessions', withId(id)), 'Their sessions have ended.')}
      />
      <FormDialog
        button={verb}
        title={`${verb} ${email}?`}
        danger={!disabled}
        lead={
          disabled
            ? `They can sign in again.${disabledBy ? ` This overrides the provider ${disabledBy}, until its directory sync or SCIM reports them as inactive again.` : ''}`
            : 'Their sessions end now, and they cannot sign in.'
        }
        onSubmit={() =>
          change(
            api.PATCH('/api/users/{id}', { ...withId(id), body: { disabled: !disabled } }),
            `The account is ${verb.toLowerCase()}d.`,
          )
        }
      />
    </>
  )
}

export function Binding({ user: { id, email, coreIdProvider } }: Props): ReactNode {
  const change = useChange()
  const core = (useProviders().data?.items ?? []).filter((provider) => provider.coreIdProvider)
  if (coreIdProvider) {
    return (
      <FormDialog
        look="row"
        button="Unbind"
        title={`Unbind ${email}?`}
        danger
        onSubmit={() => change(api.POST('/api/users/{id}/unbind', withId(id)), 'The account is unbound.')}
        lead="The core provider will no longer manage this account. The user's sessions end, and their memberships become editable. Their old password is not restored. Signing in through a core provider binds the account again."
      />
    )
  }
  return (
    core.length > 0 && (
      <FormDialog
        look="row"
        button="Bind"
        title={`Bind ${email}?`}
        danger
        lead="The user will be able to sign in only through this provider. They permanently lose their password, MFA factors, API keys and other sessions."
        onSubmit={(values) =>
          change(
            api.POST('/api/users/{id}/bind', { ...withId(id), body: { provider: values.text('provider') } }),
            'The account is bound.',
          )
        }
      >
        <SelectField name="provider" label="Provider" data={optionsOf({ items: core })} />
      </FormDialog>
    )
  )
}

export function Remedies({ user: { id, email, coreIdProvider, secondFactors } }: Props): ReactNode {
  const change = useChange()
  const remove = useRemoval('/admin/users')
  const isSelf = useViewer().user.id === id
  const setPassword = (values: Values): Promise<unknown> =>
    change(
      api.POST('/api/auth/{userId}/password', {
        params: { path: { userId: id } },
        body: { password: values.text('password'), mustChangePassword: values.flag('mustChange') },
      }),
      'The password is set.',
    )
  return (
    <Section title="Manage">
      <ul className="rows">
        {!coreIdProvider && !isSelf && (
          <Row title="Set a password" detail="Their sessions end, and their API keys are removed.">
            <FormDialog look="row" button="Set" title={`Set a password for ${email}`} onSubmit={setPassword}>
              <NewPassword />
              <Checkbox name="mustChange" label="They must change it at their next sign-in" defaultChecked />
            </FormDialog>
          </Row>
        )}
        {secondFactors.length > 0 && !isSelf && (
          <Row title="Reset MFA" detail="Removes all their second factors, for example after a lost phone.">
            <FormDialog
              look="row"
              button="Remove"
              title={`Remove the second factors of ${email}?`}
              danger
              lead="They will be able to sign in with their password alone. Verify the identity of whoever asked for this."
              onSubmit={() => change(api.DELETE('/api/users/{id}/second-factors', withId(id)), 'They are removed.')}
            />
          </Row>
        )}
        <Row title="Delete the account" detail="The audit log keeps its history.">
          <FormDialog
            look="row"
            button="Delete"
            title={`Delete ${email}?`}
            danger
            onSubmit={() => remove(api.DELETE('/api/users/{id}', withId(id)), email)}
            lead="This cannot be undone. If the user still exists at a provider, it may create a new account for them. To keep them out, disable this account instead."
          />
        </Row>
      </ul>
    </Section>
  )
}
