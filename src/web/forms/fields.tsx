import {
  NativeSelect,
  Switch,
  Textarea,
  type NativeSelectProps,
  type SwitchProps,
  type TextareaProps,
} from '@mantine/core'
import type { ReactNode } from 'react'
import { useFieldError } from './form.js'
import type { Named } from './text-fields.js'

export { PasswordField, TextField } from './text-fields.js'

type SelectProps = Named<Omit<NativeSelectProps, 'data'>> & { data: (string | { value: string; label: string })[] }

/** Its value is always among its options. Otherwise the browser would show the first, and the form would save that. */
export function SelectField({ data, ...props }: SelectProps): ReactNode {
  const held = String(props.value ?? props.defaultValue ?? '')
  const isListed = !held || data.some((option) => (typeof option === 'string' ? option : option.value) === held)
  const error = useFieldError(props.name)
  return <NativeSelect withAsterisk={false} error={error} data={isListed ? data : [...data, held]} {...props} />
}

export function SwitchField(props: Named<SwitchProps>): ReactNode {
  return <Switch error={useFieldError(props.name)} {...props} />
}

export function LinesField(props: Named<TextareaProps>): ReactNode {
  const error = useFieldError(props.name)
  return <Textarea autosize maxRows={8} spellCheck={false} withAsterisk={false} error={error} {...props} />
}
