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

export function SelectField(props: Named<NativeSelectProps>): ReactNode {
  return <NativeSelect withAsterisk={false} error={useFieldError(props.name)} {...props} />
}

export function SwitchField(props: Named<SwitchProps>): ReactNode {
  return <Switch error={useFieldError(props.name)} {...props} />
}

export function LinesField(props: Named<TextareaProps>): ReactNode {
  const error = useFieldError(props.name)
  return <Textarea autosize maxRows={8} spellCheck={false} withAsterisk={false} error={error} {...props} />
}
