import { Button, Checkbox, Fieldset, Group, Stack, Text } from '@mantine/core'
import type { ReactNode } from 'react'
import { isObject } from '../../../http/merge-patch.js'
import { LinesField, PasswordField, SelectField, SwitchField, TextField } from '../../forms/fields.js'
import { FileDrop } from '../../forms/file-drop.js'
import { readTextFile } from '../../forms/file-text.js'
import { useIsReadOnly } from '../../forms/form.js'
import { More } from '../../forms/more.js'
import { PairsField } from '../../forms/pairs-field.js'
import { JsonField, ListField } from '../../forms/typed-fields.js'
import { type Json } from './draft.js'
import { exampleOf, kindOf, labelOf, type Schema } from './schema.js'

interface FieldProps {
  /** Its path in the request. */
  name: string
  label: string
  schema: Schema
  /** Undefined leaves it to the preset or the default. Null removes a stored secret. */
  value: unknown
  preset: unknown
  example: unknown
  /** The values that the provider's server names for it. */
  offered: string[]
  required: boolean
  /** A secret that has a value, which is never shown. */
  isStored: boolean
  onChange: (value: unknown) => void
}

const textOf = (value: unknown): string =>
  typeof value === 'string' ? value : value === undefined || value === null ? '' : JSON.stringify(value)
const listOf = (value: unknown): string[] => [value ?? []].flat().map(textOf)
const objectOf = (value: unknown): Json => (isObject(value) ? value : {})
const unlessEmpty = <T extends object>(value: T): T | undefined =>
  Object.values(value).some((item) => item !== undefined) ? value : undefined

/** What applies while the field is empty, or else an example. A list has a line for each value, as it is typed. */
function placeholderOf(fallback: unknown, example: unknown): string {
  const applies = listOf(fallback)
    .join(', ')
    .replace(/^\{\}$/, '')
  return applies || (example === undefined ? '' : `e.g. ${listOf(example).join('\n')}`)
}

function Control({ name, label, schema, value, preset, example, required, isStored, onChange }: FieldProps): ReactNode {
  const fallback = preset ?? schema.default
  const field = { name, label, description: schema.description?.replaceAll('`', '') }
  const stored = useIsReadOnly() ? 'Stored.' : 'Stored. Type here to replace it.'
  const placeholder = isStored ? stored : placeholderOf(fallback, example)
  const hasOtherSource = fallback !== undefined || isStored || !!schema['x-suggested-from']
  const typed = { ...field, placeholder, required: required && !hasOtherSource }
  const text = {
    ...typed,
    value: textOf(value),
    onChange: ({ target }: { target: { value: string } }) => onChange(target.value || undefined),
  }
  const kind = kindOf(schema)
  switch (kind) {
    case 'switch':
      return (
        <SwitchField
          {...field}
          checked={Boolean(value ?? fallback)}
          onChange={({ target }) =>
            onChange(target.checked === Boolean(fallback) && !required ? undefined : target.checked)
          }
        />
      )
    case 'choice':
      return (
        <SelectField
          {...field}
          required={text.required}
          value={text.value}
          onChange={text.onChange}
          data={[
            { value: '', label: fallback === undefined ? '' : `Default (${placeholder})` },
            ...listOf(schema.enum),
          ]}
        />
      )
    case 'number':
      return (
        <TextField
          {...typed}
          type="number"
          step="any"
          defaultValue={textOf(value)}
          onChange={({ target }) => onChange(target.value ? Number(target.value) : undefined)}
        />
      )
    case 'text':
      return <TextField {...text} spellCheck={false} autoCapitalize="none" />
    case 'secret':
      // Or a password manager would offer the admin's own.
      return <PasswordField {...text} autoComplete="new-password" />
    case 'file':
      return (
        <FileDrop what={label} read={readTextFile} onRead={onChange}>
          <LinesField {...text} autosize={false} rows={value ? 5 : 2} />
        </FileDrop>
      )
    case 'list':
    case 'oneOrList':
      return (
        <ListField
          {...typed}
          value={listOf(value)}
          onChange={(list) => onChange(kind === 'oneOrList' && list.length === 1 ? list[0] : unlessEmpty(list))}
        />
      )
    case 'pairs':
      return (
        <PairsField
          {...field}
          columns={['Name', 'Value']}
          value={objectOf(value) as Record<string, string>}
          onChange={(pairs) => onChange(unlessEmpty(pairs))}
        />
      )
    case 'group':
      return (
        <Fieldset legend={label}>
          <Stack>
            {field.description && (
              <Text size="xs" c="dimmed">
                {field.description}
              </Text>
            )}
            {fieldsOf({
              path: name,
              schema,
              value: objectOf(value),
              preset: objectOf(preset),
              onChange: (group) => onChange(unlessEmpty(group)),
            }).map(({ element }) => element)}
          </Stack>
        </Fieldset>
      )
    case 'json':
      return <JsonField {...typed} value={value} onChange={onChange} />
  }
}

function Offers({ schema, label, value, offered, onChange }: FieldProps): ReactNode {
  const held = listOf(value)
  const isList = kindOf(schema) === 'list'
  if (offered.length === 0) {
    return null
  }
  if (offered.every((offer) => held.includes(offer))) {
    return (
      <Text size="xs" c="dimmed" mt={4} role="status">
        This is what the server names.
      </Text>
    )
  }
  return (
    <Group gap={6} mt={6}>
      <Text size="xs" c="dimmed">
        The server names:
      </Text>
      {offered.map((offer) => (
        <Button
          key={offer}
          variant="light"
          size="compact-sm"
          fz="xs"
          maw="100%"
          aria-label={`Use ${offer} as ${label}`}
          onClick={() => onChange(isList ? [offer] : offer)}
        >
          {offer}
        </Button>
      ))}
    </Group>
  )
}

function Field(props: FieldProps): ReactNode {
  const { label, isStored, required, value, onChange } = props
  const isReadOnly = useIsReadOnly()
  return (
    <div>
      <Control {...props} />
      <Offers {...props} />
      {isStored && !required && !isReadOnly && (
        <Checkbox
          mt={6}
          size="xs"
          label={`Remove the stored ${label.toLowerCase()}`}
          checked={value === null}
          onChange={({ target }) => onChange(target.checked ? null : undefined)}
        />
      )}
    </div>
  )
}

interface Props {
  path: string
  schema: Schema
  value: Json
  preset: Json
  stored?: string[]
  /** In place of the schema's. */
  examples?: Json
  offered?: Record<string, string[]>
  onChange: (value: Json) => void
}

function fieldsOf({
  path,
  schema,
  value,
  preset,
  stored = [],
  examples = {},
  offered = {},
  onChange,
}: Props): { key: string; isUsual: boolean; element: ReactNode }[] {
  return Object.entries(schema.properties ?? {}).map(([key, field]) => {
    const required = schema.required?.includes(key) ?? false
    const element = (
      <Field
        key={key}
        name={`${path}.${key}`}
        label={labelOf(key, field)}
        schema={field}
        value={value[key]}
        preset={preset[key]}
        example={examples[key] ?? exampleOf(field)}
        offered={offered[key] ?? []}
        required={required}
        isStored={stored.includes(key)}
        onChange={(next) => onChange({ ...value, [key]: next })}
      />
    )
    return { key, element, isUsual: required || !!field['x-usual'] }
  })
}

/** A form for any JSON Schema of an object. A provider type needs no code here. */
export function SchemaFields(props: Props): ReactNode {
  const fields = fieldsOf(props)
  const rest = fields.filter(({ isUsual }) => !isUsual)
  const set = rest.filter(({ key }) => props.value[key] !== undefined).length
  return (
    <>
      {fields.filter(({ isUsual }) => isUsual).map(({ element }) => element)}
      {rest.length > 0 && (
        <More
          label={`More settings${set > 0 ? ` (${set} set)` : ''}`}
          names={rest.map(({ key }) => `${props.path}.${key}`)}
        >
          {rest.map(({ element }) => element)}
        </More>
      )}
    </>
  )
}
