import { TextInput, type TextInputProps } from '@mantine/core'
import { useState, type ReactNode, type Ref } from 'react'
import { useFieldError } from './form.js'

export type Named<Props> = Props & { name: string; label: string }

type Props = Named<TextInputProps> & { ref?: Ref<HTMLInputElement> }

export function TextField(props: Props): ReactNode {
  return <TextInput autoComplete="off" withAsterisk={false} error={useFieldError(props.name)} {...props} />
}

/** Mantine's own would take the login page past its size. */
export function PasswordField(props: Props): ReactNode {
  const [shown, setShown] = useState(false)
  const toggle = (
    <button type="button" className="reveal" onClick={() => setShown(!shown)}>
      {shown ? 'Hide' : 'Show'}
    </button>
  )
  return (
    <TextField
      type={shown ? 'text' : 'password'}
      autoCapitalize="none"
      spellCheck={false}
      rightSection={toggle}
      rightSectionWidth={56}
      {...props}
    />
  )
}
