import { Checkbox, Group, Select } from '@mantine/core'
import { useDebouncedValue } from '@mantine/hooks'
import { useId, useState, type ReactNode } from 'react'
import { SelectField, TextField } from '../../forms/fields.js'
import { useFieldError } from '../../forms/form.js'
import type { Values } from '../../forms/values.js'
import { api } from '../../page/context.js'
import { manages, seesAll } from '../../page/rights.js'
import { useChange, useData, useProviders, useViewer, withId, type Item } from '../../views/data.js'
import { EditDialog, FormDialog } from '../../views/dialogs.js'
import { To } from '../../views/layout.js'
import { PagedTable } from '../../views/paged-table.js'
import { Stacked, Tag } from '../../views/values.js'
import type { Organization } from './organization-form.js'

type Member = Item<'/api/organizations/{id}/members'>

export function GrantFields({
  organization,
  several,
  held = [],
}: {
  organization: Organization
  several: boolean
  held?: Member['memberships']
}): ReactNode {
  const { roles, departments } = organization
  const list = useId()
  const error = useFieldError(several ? 'roles' : 'role')
  return (
    <>
      {several ? (
        <Checkbox.Group label="Roles" error={error} defaultValue={held.map(({ role }) => role)}>
          <Group mt={4}>
            {roles.map((role) => (
              <Checkbox key={role} name="role" value={role} label={role} />
            ))}
          </Group>
        </Checkbox.Group>
      ) : (
        <SelectField name="role" label="Role" data={roles} defaultValue={held[0]?.role ?? roles.at(-1)} />
      )}
      <TextField
        name="department"
        label="Department"
        placeholder="None"
        list={list}
        defaultValue={held[0]?.department ?? ''}
      />
      <datalist id={list}>
        {departments.map(({ id }) => (
          <option key={id} value={id} />
        ))}
      </datalist>
    </>
  )
}

const grantOf = (values: Values): { roles: string[]; department: string | null } => ({
  roles: values.all('role').sort(),
  department: values.nullable('department'),
})

function UserPicker(): ReactNode {
  const [search, setSearch] = useState('')
  const [q] = useDebouncedValue(search.slice(0, 200), 200)
  const users = useData(['user search', q], () => api.GET('/api/users', { params: { query: { q, limit: 20 } } }), {
    keep: true,
  })
  const [chosen, setChosen] = useState<{ value: string; label: string } | null>(null)
  const found = (users.data?.items ?? [])
    .filter(({ id }) => id !== chosen?.value)
    .map(({ id, email }) => ({ value: id, label: email }))
  return (
    <Select
      name="userId"
      label="User"
      placeholder="Search by name or email address"
      searchable
      required
      withAsterisk={false}
      data-autofocus
      nothingFoundMessage="No users match"
      error={useFieldError('userId') ?? users.error?.message}
      searchValue={search}
      onSearchChange={setSearch}
      filter={({ options }) => options}
      data={chosen ? [chosen, ...found] : found}
      value={chosen?.value ?? null}
      onChange={(_, option) => setChosen(option)}
    />
  )
}

export function Members({ organization }: { organization: Organization }): ReactNode {
  const { rights } = useViewer()
  const change = useChange()
  const providers = useProviders().data
  const { id, multiRoles } = organization
  const ownerOf = ({ memberships }: Member): ReactNode => {
    const owner = memberships.find(({ readOnly }) => readOnly)?.providerId
    return owner && `Managed by ${providers?.items.find((provider) => provider.id === owner)?.name ?? owner}`
  }
  const add = (
    <FormDialog
      look="main"
      button="Add a member"
      title="Add a member"
      submit="Add"
      onSubmit={(values) =>
        change(
          api.POST('/api/organizations/{id}/members', {
            ...withId(id),
            body: { userId: values.text('userId'), ...grantOf(values) },
          }),
          'The member is added.',
        )
      }
    >
      <UserPicker />
      <GrantFields organization={organization} several={multiRoles} />
    </FormDialog>
  )
  function edits({ userId, email, memberships }: Member): ReactNode {
    const held = memberships.filter(({ readOnly }) => !readOnly)
    const params = { path: { id, userId } }
    return (
      held.length > 0 && (
        <>
          <EditDialog
            look="row"
            title={`Edit ${email}`}
            lead={held[0]?.providerId && `${held[0].providerId} may overwrite your change at this user's next sign-in.`}
            record={{ roles: held.map(({ role }) => role).sort(), department: held[0]?.department }}
            read={grantOf}
            onSave={(body) => change(api.PATCH('/api/organizations/{id}/members/{userId}', { params, body }), 'Saved.')}
          >
            <GrantFields organization={organization} several={multiRoles} held={held} />
          </EditDialog>
          <FormDialog
            look="row"
            button="Remove"
            title={`Remove ${email} from ${organization.name}?`}
            danger
            lead="Their account stays, and so does any role that a provider manages."
            onSubmit={() =>
              change(api.DELETE('/api/organizations/{id}/members/{userId}', { params }), 'The member is removed.')
            }
          />
        </>
      )
    )
  }
  return (
    <PagedTable
      what="members"
      scope={id}
      search="Search members"
      empty="Invite users, or set up a provider's mapping to add them automatically."
      actions={() => rights.isAdmin && add}
      load={(query) => api.GET('/api/organizations/{id}/members', { params: { path: { id }, query } })}
      columns={[
        {
          title: 'Name',
          cell: ({ userId, name, email }) => (
            <Stacked top={seesAll(rights) ? <To href={`/admin/users/${userId}`}>{name}</To> : name} under={email} />
          ),
        },
        {
          title: 'Role',
          cell: (member) => (
            <Stacked
              top={
                <Group gap={4}>
                  {member.memberships.map(({ role }, index) => (
                    <Tag key={index} tone="info">
                      {role}
                    </Tag>
                  ))}
                </Group>
              }
              under={ownerOf(member)}
            />
          ),
        },
        { title: 'Department', wide: true, cell: ({ department }) => department },
        manages(rights, id) && { title: 'Actions', actions: true, cell: edits },
      ]}
    />
  )
}
