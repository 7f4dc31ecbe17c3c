import { Group } from '@mantine/core'
import { useQueryClient } from '@tanstack/react-query'
import { useEffect, type ReactNode } from 'react'
import { SelectField, TextField } from '../../forms/fields.js'
import { api } from '../../page/context.js'
import { withId } from '../../views/data.js'
import { Section } from '../../views/layout.js'
import { useManaged } from '../managed.js'
import { Runs, useRuns } from '../runs.js'
import type { Provider } from './draft.js'
import { ProviderForm } from './provider-form.js'

const SCHEDULES = {
  0: 'Manual only',
  900: 'Every 15 minutes',
  3600: 'Every hour',
  21_600: 'Every 6 hours',
  86_400: 'Every day',
}

export function Sync({ provider, mayEdit }: { provider: Provider; mayEdit: boolean }): ReactNode {
  const isManaged = useManaged('providers')(provider.id)
  const { id, enabled, userCount } = provider
  const queries = useQueryClient()
  const runs = useRuns(['syncs', id], () =>
    api.GET('/api/providers/{id}/sync', { params: { path: { id }, query: { limit: 10 } } }),
  )
  const finishedAt = runs.data?.items[0]?.finishedAt
  useEffect(() => void queries.invalidateQueries({ queryKey: ['provider', id] }), [finishedAt, id, queries])
  return (
    <>
      <Runs
        title="Directory sync"
        lead="A sync creates and updates accounts, and disables users who have left the directory. It never deletes an account."
        words={{ run: 'sync', source: 'directory' }}
        startLabel={enabled && 'Sync now'}
        runs={runs}
        expected={userCount}
        mayAct={mayEdit}
        onStart={(body) => api.POST('/api/providers/{id}/sync', { ...withId(id), body })}
      />
      <Section
        title="Schedule and safety limits"
        lead="A sync waits for an admin's confirmation if the users who would be disabled or lose a role exceed both limits."
      >
        <ProviderForm provider={provider} submit="Save" readOnly={!mayEdit || isManaged}>
          {({ draft, edit }) => (
            <>
              <Group grow align="flex-start">
                <TextField
                  name="syncLimitPercent"
                  label="Limit in percent"
                  type="number"
                  required
                  defaultValue={draft.syncLimitPercent}
                  onChange={({ target }) => edit({ syncLimitPercent: Number(target.value) })}
                />
                <TextField
                  name="syncLimitPeople"
                  label="Limit in users"
                  type="number"
                  required
                  defaultValue={draft.syncLimitPeople}
                  onChange={({ target }) => edit({ syncLimitPeople: Number(target.value) })}
                />
              </Group>
              <SelectField
                name="syncSeconds"
                label="Sync schedule"
                value={draft.syncSeconds}
                onChange={({ target }) => edit({ syncSeconds: Number(target.value) })}
                data={Object.entries({
                  [provider.syncSeconds]: `Every ${provider.syncSeconds} seconds`,
                  ...SCHEDULES,
                }).map(([value, label]) => ({ value, label }))}
              />
            </>
          )}
        </ProviderForm>
      </Section>
    </>
  )
}
