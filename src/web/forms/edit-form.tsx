import { useRef, type ReactNode } from 'react'
import { patchBetween, type JsonObject } from '../../http/merge-patch.js'
import { Form, type FormProps } from './form.js'
import type { Values } from './values.js'

interface Props extends Pick<FormProps, 'readOnly' | 'children'> {
  /** What the fields start from. */
  record: JsonObject
  read: (values: Values) => JsonObject
  onSave: (patch: JsonObject) => Promise<unknown>
}

/** Saves only what was edited in it, so that a page left open does not undo another admin's change. */
export function EditForm({ record, read, onSave, ...props }: Props): ReactNode {
  const shown = useRef(record)
  async function save(values: Values): Promise<void> {
    const typed = read(values)
    const edited = { ...shown.current, ...typed }
    await onSave(patchBetween(shown.current, edited))
    shown.current = edited
  }
  return <Form submit="Save" onSubmit={save} {...props} />
}
