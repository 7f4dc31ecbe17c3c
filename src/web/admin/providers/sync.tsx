import { Button, Group, Text } from '@mantine/core'
import { useQuery, useQueryClient } from '@tanstack/react-query'
import { useEffect, type ReactNode } from 'react'
import { dataOf } from '../../../client/index.js'
import { useAction } from '../../forms/action.js'
import { Failure } from '../../forms/failure.js'
import { SelectField, TextField } from '../../forms/fields.js'
import { api } from '../../page/context.js'
import { useChange, withId } from '../../views/data.js'
import { FormDialog } from '../../views/dialogs.js'
import { Section } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { useManaged } from '../managed.js'
import { RunRow, summaryOf, type Run } from '../run-row.js'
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
  const change = useChange()
  const queries = useQueryClient()
  const starting = useAction()
  const runs = useQuery({
    queryKey: ['syncs', id],
    queryFn: () => dataOf(api.GET('/api/providers/{id}/sync', { params: { path: { id }, query: { limit: 10 } } })),
    refetchInterval: ({ state }) => state.data?.items.some(({ finishedAt }) => !finishedAt) === true && 700,
  })
  const finishedAt = runs.data?.items[0]?.finishedAt
  useEffect(() => void queries.invalidateQueries({ queryKey: ['provider', id] }), [finishedAt, id, queries])
  const start = (body: { dryRun?: boolean; confirm?: string }): Promise<unknown> =>
    change(api.POST('/api/providers/{id}/sync', { ...withId(id), body: { ...body, waitSeconds: 0 } }))
  const latest = runs.data?.items.find(({ dryRun, status }) => !dryRun && status !== 'failed')
  const confirm = (run: Run): ReactNode =>
    mayEdit &&
    run === latest &&
    run.status === 'held' && (
      <FormDialog
        button="Confirm the sync"
        title="Apply the changes of this sync?"
        danger
        lead={`${summaryOf(run)}. The directory will be read again. If many more users would be affected, the sync stops for another confirmation.`}
        onSubmit={() => start({ confirm: run.id })}
      />
    )
  return (
    <>
      <Section
        title="Directory sync"
        lead="A sync creates and updates accounts, and disables users who have left the directory. It never deletes an account."
        actions={
          mayEdit && (
            <>
              <Button variant="default" onClick={() => starting.run(() => start({ dryRun: true }))}>
                Dry run
              </Button>
              {enabled && <Button onClick={() => starting.run(() => start({}))}>Sync now</Button>}
            </>
          )
        }
      >
        <Failure error={starting.error} />
        <Loaded query={runs}>
          {({ items }) =>
            items.length === 0 ? (
              <Text size="sm" c="dimmed">
                No sync has run yet. A dry run shows what a sync would change.
              </Text>
            ) : (
              <ul className="rows">
                {items.map((run) => (
                  <RunRow key={run.id} title="Sync" run={run} expected={userCount} confirm={confirm(run)} />
                ))}
              </ul>
            )
          }
        </Loaded>
      </Section>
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
