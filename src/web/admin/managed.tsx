import type { ReactNode } from 'react'
import { Note } from '../forms/failure.js'
import { api } from '../page/context.js'
import { useData } from '../views/data.js'

/** Gives a function that says whether the config file manages a record of this section. */
export function useManaged(section: string): (id: string) => boolean {
  const items = useData(['managed'], () => api.GET('/api/managed')).data?.items ?? []
  return (id) => items.some((item) => item.section === section && item.id === id)
}

export const ManagedNote = (): ReactNode => (
  <Note>This is managed by the config file, and can be changed only there.</Note>
)
