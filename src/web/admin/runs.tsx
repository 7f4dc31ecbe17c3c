import { Button, Group, Progress, Stack, Text } from '@mantine/core'
import { useQuery, type UseQueryResult } from '@tanstack/react-query'
import type { ReactNode } from 'react'
import { dataOf } from '../../client/index.js'
import { useAction } from '../forms/action.js'
import { Failure, Note } from '../forms/failure.js'
import { useChange, type Call, type Item } from '../views/data.js'
import { FormDialog } from '../views/dialogs.js'
import { Row, Section } from '../views/layout.js'
import { Loaded } from '../views/states.js'
import { Tag, Time, type Tone } from '../views/values.js'

/** A directory sync, or a pass over an app's SCIM server. */
type Run = Item<'/api/providers/{id}/sync'> | Item<'/api/apps/{id}/provisioning/sync'>

const STATUSES: Record<Run['status'], [Tone, string]> = {
  queued: ['info', 'Starting'],
  reading: ['info', 'Reading'],
  applying: ['info', 'Applying'],
  done: ['good', 'Done'],
  held: ['warning', 'Needs confirmation'],
  failed: ['bad', 'Failed'],
}

const summaryOf = (run: Run): string =>
  [
    ...('readsApp' in run && !run.readsApp ? [] : [`${run.read.toLocaleString()} read`]),
    ...Object.entries({
      ...run.counts,
      ...('foreign' in run && { 'left alone': run.foreign, failed: run.failed }),
    }).flatMap(([outcome, count]) =>
      count > 0 ? `${count.toLocaleString()} ${outcome === 'stripped' ? 'losing a role' : outcome}` : [],
    ),
  ].join(', ') || 'No users'

interface RowProps {
  title: string
  run: Run
  /** How many it is likely to read. */
  expected: number
  confirm: ReactNode
}

function RunRow({ title, run, expected, confirm }: RowProps): ReactNode {
  const { status, dryRun, createdAt, finishedAt, read, applied, toApply, message, examples } = run
  const share = status === 'applying' ? applied / Math.max(toApply, 1) : read / Math.max(expected, read * 1.2, 1)
  return (
    <Row
      title={
        <>
          {dryRun ? 'Dry run' : title}, <Time of={createdAt} />
          <Tag tone={STATUSES[status][0]}>{STATUSES[status][1]}</Tag>
        </>
      }
      detail={
        <Stack gap="xs">
          {status === 'applying'
            ? `${applied.toLocaleString()} of ${toApply.toLocaleString()} changes`
            : summaryOf(run)}
          {!finishedAt && <Progress value={100 * share} aria-label="Progress" />}
          {message && (
            <Text component="div" c="var(--mantine-color-text)">
              <Note tone={status === 'failed' ? 'bad' : 'warning'}>
                {message}
                {applied === 0 && ' Nothing was changed.'}
              </Note>
            </Text>
          )}
          {finishedAt && examples.length > 0 && (
            <details open={!!confirm}>
              <summary>Examples of affected users</summary>
              {examples.map(({ outcome, person, detail }, index) => (
                <div key={index}>
                  {person}:{' '}
                  {outcome === 'foreign'
                    ? 'left alone'
                    : 'foreign' in run && detail
                      ? `${outcome} (${detail})`
                      : detail || outcome}
                </div>
              ))}
            </details>
          )}
          {confirm && <Group>{confirm}</Group>}
        </Stack>
      }
    />
  )
}

/** The latest runs. They are read again while one is under way. */
export const useRuns = (queryKey: unknown[], call: () => Call<{ items: Run[] }>): UseQueryResult<{ items: Run[] }> =>
  useQuery({
    queryKey,
    queryFn: () => dataOf(call()),
    refetchInterval: ({ state }) => state.data?.items.some(({ finishedAt }) => !finishedAt) === true && 700,
  })

interface Props {
  title: string
  lead: string
  /** What a run is called, and what it reads. */
  words: { run: string; source: string }
  /** The label of the button that starts a real run, if one can be started. */
  startLabel: string | false
  runs: ReturnType<typeof useRuns>
  expected: number
  mayAct: boolean
  onStart: (body: { dryRun?: boolean; confirm?: string; waitSeconds: number }) => Call<unknown>
}

const titleOf = (run: Run): string => ('readsApp' in run ? (run.readsApp ? 'Full pass' : 'After an edit') : 'Sync')

export function Runs({ title, lead, words, startLabel, runs, expected, mayAct, onStart }: Props): ReactNode {
  const change = useChange()
  const starting = useAction()
  const start = (body: { dryRun?: boolean; confirm?: string }): Promise<unknown> =>
    change(onStart({ ...body, waitSeconds: 0 }))
  const latest = runs.data?.items.find(({ dryRun, status }) => !dryRun && status !== 'failed')
  const confirm = (run: Run): ReactNode =>
    mayAct &&
    run === latest &&
    run.status === 'held' && (
      <FormDialog
        button={`Confirm the ${words.run}`}
        title={`Apply the changes of this ${words.run}?`}
        danger
        lead={`${summaryOf(run)}. The ${words.source} will be read again. If many more users would be affected, the ${words.run} stops for another confirmation.`}
        onSubmit={() => start({ confirm: run.id })}
      />
    )
  return (
    <Section
      title={title}
      lead={lead}
      actions={
        mayAct && (
          <>
            <Button variant="default" onClick={() => starting.run(() => start({ dryRun: true }))}>
              Dry run
            </Button>
            {startLabel && <Button onClick={() => starting.run(() => start({}))}>{startLabel}</Button>}
          </>
        )
      }
    >
      <Failure error={starting.error} />
      <Loaded query={runs}>
        {({ items }) =>
          items.length === 0 ? (
            <Text size="sm" c="dimmed">
              No {words.run} has run yet. A dry run shows what a {words.run} would change.
            </Text>
          ) : (
            <ul className="rows">
              {items.map((run) => (
                <RunRow key={run.id} title={titleOf(run)} run={run} expected={expected} confirm={confirm(run)} />
              ))}
            </ul>
          )
        }
      </Loaded>
    </Section>
  )
}
