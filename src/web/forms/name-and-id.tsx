import { useState, type ReactNode } from 'react'
import { TextField } from './fields.js'

export const slugOf = (name: string): string =>
  name
    .normalize('NFKD')
    .toLowerCase()
    .replace(/\p{M}/gu, '')
    .replace(/[^a-z0-9]+/g, '-')
    .slice(0, 64)
    .replace(/^-|-$/g, '')

interface Props {
  name?: string
  id?: string
  nameHelp?: string
  idHelp?: string
  onId?: (id: string) => void
}

/** The id follows the name, until it is typed. */
export function NameAndId({
  name = '',
  id: start = slugOf(name),
  nameHelp,
  idHelp = 'It cannot be changed later.',
  onId,
}: Props): ReactNode {
  const [{ id, typed }, setState] = useState({ id: start, typed: false })
  const set = (id: string, typed: boolean): void => (setState({ id, typed }), onId?.(id))
  return (
    <>
      <TextField
        name="name"
        label="Name"
        description={nameHelp}
        required
        data-autofocus
        defaultValue={name}
        onChange={({ target }) => typed || set(slugOf(target.value), false)}
      />
      <TextField
        name="id"
        label="ID"
        description={idHelp}
        required
        maxLength={64}
        pattern="[a-zA-Z0-9][\w.\-]*"
        title="Letters, digits, dots, dashes and underscores"
        value={id}
        onChange={({ target }) => set(target.value, true)}
      />
    </>
  )
}
