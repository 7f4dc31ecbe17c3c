import type { ReactNode } from 'react'
import { api } from '../../page/context.js'
import { withId } from '../../views/data.js'
import { Runs, useRuns } from '../runs.js'

export function ProvisioningPasses({
  id,
  isPaused,
  mayAct,
}: {
  id: string
  isPaused: boolean
  mayAct: boolean
}): ReactNode {
  const passes = useRuns(['passes', id], () =>
    api.GET('/api/apps/{id}/provisioning/sync', { params: { path: { id }, query: { limit: 10 } } }),
  )
  return (
    <Runs
      title="Passes"
      lead="A full pass compares everyone with what the app has, and mends the differences. It stops for you before a mass removal."
      words={{ run: 'pass', source: 'app' }}
      startLabel={!isPaused && 'Full pass now'}
      runs={passes}
      expected={Math.max(0, ...(passes.data?.items ?? []).map(({ read }) => read))}
      mayAct={mayAct}
      onStart={(body) => api.POST('/api/apps/{id}/provisioning/sync', { ...withId(id), body })}
    />
  )
}
