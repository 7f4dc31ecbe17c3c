import { Autocomplete, Group } from '@mantine/core'
import type { ReactNode } from 'react'
import { Note } from '../../forms/failure.js'
import { SelectField, SwitchField, TextField } from '../../forms/fields.js'
import { useFieldError } from '../../forms/form.js'
import { PairsField } from '../../forms/pairs-field.js'
import { optionsOf, useOrganizations, useSites, useViewer } from '../../views/data.js'
import { Loaded } from '../../views/states.js'
import { NewOrganization } from '../organizations/organization-form.js'
import type { Editing, Provider, Sample } from './draft.js'

type Props = Editing & { sample: Sample | undefined }

const valuesOf = (sample: Sample | undefined, attribute: string): string[] =>
  Object.entries(sample ?? {}).find(([name]) => name.toLowerCase() === attribute.toLowerCase())?.[1] ?? []

function AttributeField({
  name,
  label,
  value,
  sample,
  onChange,
}: {
  name: string
  label: string
  value: string
  sample?: Sample
  onChange: (value: string) => void
}): ReactNode {
  const sent = valuesOf(sample, value)
  const description =
    sample &&
    value &&
    (sent.length > 0
      ? `Values from the test sign-in: ${sent.slice(0, 3).join('; ')}${sent.length > 3 ? '; …' : ''}`
      : 'The test sign-in had no value for this attribute.')
  const names = Object.keys(sample ?? { groups: [] }).sort()
  return (
    <Autocomplete
      label={label}
      required
      withAsterisk={false}
      error={useFieldError(name)}
      description={description}
      value={value}
      onChange={onChange}
      data={names}
      // Once one is chosen, the others are still there to pick.
      filter={({ options, search }) =>
        names.includes(search)
          ? options
          : options.filter((option) => 'value' in option && option.value.toLowerCase().includes(search.toLowerCase()))
      }
    />
  )
}

function RoleMapping({ draft: { memberRole: mapping }, edit, sample, roles }: Props & { roles: string[] }): ReactNode {
  const set = (memberRole: Provider['memberRole']): void => edit({ memberRole })
  const starts: Record<string, Provider['memberRole']> = {
    none: { type: 'none' },
    static: { type: 'static', role: roles.at(-1) ?? '' },
    attribute: { type: 'attribute', attribute: 'groups' },
  }
  return (
    <>
      <SelectField
        name="memberRole.type"
        label="Role"
        value={mapping.type}
        onChange={({ target }) => set(starts[target.value] ?? mapping)}
        data={[
          { value: 'none', label: 'Assigned manually in Holdfast' },
          { value: 'static', label: 'The same for everyone' },
          { value: 'attribute', label: 'From groups or another attribute' },
        ]}
      />
      {mapping.type === 'static' && (
        <SelectField
          name="memberRole.role"
          label="Everyone's role"
          data={roles}
          value={mapping.role}
          onChange={({ target }) => set({ ...mapping, role: target.value })}
        />
      )}
      {mapping.type === 'attribute' && (
        <>
          <AttributeField
            name="memberRole.attribute"
            label="Attribute for the role"
            value={mapping.attribute}
            sample={sample}
            onChange={(attribute) => set({ ...mapping, attribute })}
          />
          <PairsField
            name="memberRole.values"
            label="Values and their roles"
            columns={['Value', 'Role']}
            choices={roles}
            suggestions={valuesOf(sample, mapping.attribute)}
            description="If you add no rows, a value that matches the name of a role gives that role."
            value={mapping.values ?? {}}
            onChange={(values) => set({ ...mapping, values: Object.keys(values).length > 0 ? values : undefined })}
          />
          <Group grow align="flex-start">
            <SelectField
              name="memberRole.defaultRole"
              label="Default role"
              data={[{ value: '', label: 'No membership' }, ...roles]}
              value={mapping.defaultRole ?? ''}
              onChange={({ target }) => set({ ...mapping, defaultRole: target.value || undefined })}
            />
            <SelectField
              name="memberRole.maxRole"
              label="Maximum role"
              data={[{ value: '', label: 'No limit' }, ...roles]}
              value={mapping.maxRole ?? ''}
              onChange={({ target }) => set({ ...mapping, maxRole: target.value || undefined })}
            />
          </Group>
        </>
      )}
    </>
  )
}

function DepartmentMapping({ draft: { memberDepartment: mapping }, edit, sample }: Props): ReactNode {
  const set = (memberDepartment: Provider['memberDepartment']): void => edit({ memberDepartment })
  const starts: Record<string, Provider['memberDepartment']> = {
    none: { type: 'none' },
    static: { type: 'static', department: '' },
    attribute: { type: 'attribute', attribute: '' },
  }
  return (
    <>
      <SelectField
        name="memberDepartment.type"
        label="Department"
        value={mapping.type}
        onChange={({ target }) => set(starts[target.value] ?? mapping)}
        data={[
          { value: 'none', label: 'None' },
          { value: 'static', label: 'The same for everyone' },
          { value: 'attribute', label: 'From an attribute' },
        ]}
      />
      {mapping.type === 'static' && (
        <TextField
          name="memberDepartment.department"
          label="Everyone's department"
          required
          value={mapping.department}
          onChange={({ target }) => set({ ...mapping, department: target.value })}
        />
      )}
      {mapping.type === 'attribute' && (
        <>
          <AttributeField
            name="memberDepartment.attribute"
            label="Attribute for the department"
            value={mapping.attribute}
            sample={sample}
            onChange={(attribute) => set({ ...mapping, attribute })}
          />
          <TextField
            name="memberDepartment.orgRootValue"
            label="Attribute value that means no department"
            value={mapping.orgRootValue ?? ''}
            onChange={({ target }) => set({ ...mapping, orgRootValue: target.value || undefined })}
          />
          <SwitchField
            name="memberDepartment.required"
            label="Refuse users who have no value for this attribute"
            checked={!!mapping.required}
            onChange={({ target }) => set({ ...mapping, required: target.checked })}
          />
        </>
      )}
    </>
  )
}

export function MappingFields(props: Props): ReactNode {
  const { draft, edit, sample } = props
  const organizations = useOrganizations()
  const sites = useSites()
  const { rights } = useViewer()
  // Another organization has other roles.
  const choose = (id: string): void =>
    edit({ organization: id || null, memberRole: { type: 'none' }, memberDepartment: { type: 'none' } })
  const owner = sites.data?.items.find(({ id }) => id === draft.site)?.organization
  return (
    <Loaded query={organizations}>
      {({ items }) => {
        const roles = items.find(({ id }) => id === draft.organization)?.roles
        return (
          <>
            <Group align="flex-end" gap="xs">
              <SelectField
                name="organization"
                label="Organization that users join"
                flex="1 1 12rem"
                value={draft.organization ?? ''}
                onChange={({ target }) => choose(target.value)}
                data={optionsOf({ items: items.filter(({ id }) => !draft.site || id === owner) }, 'No organization')}
              />
              {rights.isAdmin && !draft.site && <NewOrganization onMade={choose} />}
            </Group>
            {roles && <RoleMapping {...props} roles={roles} />}
            {roles && <DepartmentMapping {...props} />}
            {roles && !sample && draft.memberRole.type === 'attribute' && (
              <Note>After a test sign-in, you can pick from the attributes that the provider sent.</Note>
            )}
          </>
        )
      }}
    </Loaded>
  )
}
