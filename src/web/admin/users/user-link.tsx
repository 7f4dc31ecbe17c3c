import type { ReactNode } from 'react'
import { api } from '../../page/context.js'
import { useData, withId } from '../../views/data.js'
import { To } from '../../views/layout.js'

/** A user by their address. The id of one who was deleted stays as it is. */
export function UserLink({ id }: { id: string }): ReactNode {
  const { data, isPending } = useData(['user', id], () => api.GET('/api/users/{id}', withId(id)))
  return data ? <To href={`/admin/users/${id}`}>{data.email}</To> : isPending ? '…' : id
}
