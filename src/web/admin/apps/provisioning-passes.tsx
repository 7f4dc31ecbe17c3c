import { Button } from '@mantine/core'
import { useQuery } from '@tanstack/react-query'
import type { ReactNode } from 'react'
import { dataOf } from '../../../client/index.js'
import { useAction } from '../../forms/action.js'
import { Failure } from '../../forms/failure.js'
import { api } from '../../page/context.js'
import { useChange, withId } from '../../views/data.js'
import { FormDialog } from '../../views/dialogs.js'
import { Section } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { RunRow, summaryOf, type Run } from '../run-row.js'

export function ProvisioningPasses({
  id,
  isPaused,
  mayAct,
}: {
  id: string
  isPaused: boolean
  mayAct: boolean
}): ReactNode {
  const change = useChange()
  const starting = useAction()
  const passes = useQuery({
    queryKey: ['passes', id],
    queryFn: () =>
      dataOf(api.GET('/api/apps/{id}/provisioning/sync', { params: { path: { id }, query: { limit: 10 } } })),
    refetchInterval: ({ state }) => state.data?.items.some(({ finishedAt }) => !finishedAt) === true && 700,
  })
  const start = (body: { dryRun?: boolean; confirm?: string }): Promise<unknown> =>
    change(api.POST('/api/apps/{id}/provisioning/sync', { ...withId(id), body: { ...body, waitSeconds: 0 } }))
  const latest = passes.data?.items.find(({ dryRun, status }) => !dryRun && status !== 'failed')
  const expected = Math.max(0, ...(passes.data?.items ?? []).map(({ read }) => read))
  const confirm = (pass: Run): ReactNode =>
    mayAct &&
    pass === latest &&
    pass.status === 'held' && (
      <FormDialog
        button="Confirm the pass"
        title="Apply the changes of this pass?"
        danger
        lead={`${summaryOf(pass)}. The app will be read again. If many more users would be affected, the pass stops for another confirmation.`}
        onSubmit={() => start({ confirm: pass.id })}
      />
    )
  return (
    <Section
      title="Passes"
      lead="A full pass compares everyone with what the app has, and mends the differences. It stops for you before a mass removal."
      actions={
        mayAct && (
          <>
            <Button variant="default" onClick={() => starting.run(() => start({ dryRun: true }))}>
              Dry run
            </Button>
            {!isPaused && <Button onClick={() => starting.run(() => start({}))}>Full pass now</Button>}
          </>
        )
      }
    >
      <Failure error={starting.error} />
      <Loaded query={passes}>
        {({ items }) => (
          <ul className="rows">
            {items.map((pass) => (
              <RunRow
                key={pass.id}
                title={pass.readsApp ? 'Full pass' : 'After an edit'}
                run={pass}
                expected={expected}
                confirm={confirm(pass)}
              />
            ))}
          </ul>
        )}
      </Loaded>
    </Section>
  )
}
