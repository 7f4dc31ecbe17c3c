import { Group, Stack } from '@mantine/core'
import { createContext, useContext, useEffect, useRef, useState, type ReactNode } from 'react'
import { HoldfastError } from '../../client/index.js'
import { PlainButton } from '../page/plain-button.js'
import { useAction } from './action.js'
import { Failure } from './failure.js'
import { Values } from './values.js'

interface Context {
  errors: HoldfastError['errors']
  /** The fields that are on the page, and so show their own errors. */
  names: Set<string>
  readOnly?: boolean
}

const FormContext = createContext<Context>({ errors: [], names: new Set() })

const isAbout = (name: string, path: string): boolean => path === name || path.startsWith(`${name}.`)

export const useFormErrors = (): Context['errors'] => useContext(FormContext).errors

export const useIsReadOnly = (): boolean => useContext(FormContext).readOnly ?? false

/** What the service said of a field. `name` is its path in the request. */
export function useFieldError(name: string): string | undefined {
  const { errors, names } = useContext(FormContext)
  useEffect(() => {
    names.add(name)
    return () => void names.delete(name)
  }, [name, names])
  const message = errors.find(({ path }) => isAbout(name, path))?.message
  return message && message.charAt(0).toUpperCase() + message.slice(1)
}

export interface FormProps {
  onSubmit: (values: Values) => unknown
  /** The label of its button. */
  submit: string
  /** The button fills the width, as on the login page. */
  wide?: boolean
  danger?: boolean
  /** Shows the fields, and offers no way to change them. */
  readOnly?: boolean
  /** Beside the button. */
  beside?: ReactNode
  children?: ReactNode
}

export function Form({ onSubmit, submit, wide, danger, readOnly, beside, children }: FormProps): ReactNode {
  const { run, pending, error } = useAction()
  const [names] = useState(() => new Set<string>())
  const form = useRef<HTMLFormElement>(null)
  const errors = error instanceof HoldfastError ? error.errors : []
  const shownByFields = errors.length > 0 && errors.every(({ path }) => [...names].some((name) => isAbout(name, path)))
  useEffect(() => form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus(), [error])

  // It stays enabled while it waits: a button that is disabled loses the focus.
  const button = (
    <PlainButton type="submit" small={!wide} look={danger ? 'danger' : 'main'} aria-busy={pending}>
      {submit}
    </PlainButton>
  )
  return (
    <form
      ref={form}
      method="post"
      onSubmit={(event) => {
        event.preventDefault()
        // A dialog's form is inside its opener's, as far as React goes.
        event.stopPropagation()
        const values = new Values(new FormData(event.currentTarget))
        run(() => onSubmit(values))
      }}
    >
      <FormContext value={{ errors, names, readOnly }}>
        <fieldset className="plain" disabled={readOnly}>
          <Stack>
            {children}
            {!shownByFields && <Failure error={error} />}
            {!readOnly &&
              (wide ? (
                button
              ) : (
                <Group gap="sm" mt={4}>
                  {button}
                  {beside}
                </Group>
              ))}
            {wide && beside}
          </Stack>
        </fieldset>
      </FormContext>
    </form>
  )
}
