import { Group, Progress, Stack, Text } from '@mantine/core'
import type { ReactNode } from 'react'
import { Note } from '../forms/failure.js'
import type { Item } from '../views/data.js'
import { Row } from '../views/layout.js'
import { Tag, Time, type Tone } from '../views/values.js'

/** A directory sync, or a pass over an app's SCIM server. */
export type Run = Item<'/api/providers/{id}/sync'> | Item<'/api/apps/{id}/provisioning/sync'>

const STATUSES: Record<Run['status'], [Tone, string]> = {
  queued: ['info', 'Starting'],
  reading: ['info', 'Reading'],
  applying: ['info', 'Applying'],
  done: ['good', 'Done'],
  held: ['warning', 'Needs confirmation'],
  failed: ['bad', 'Failed'],
}

export const summaryOf = (run: Run): string =>
  [
    ...('readsApp' in run && !run.readsApp ? [] : [`${run.read.toLocaleString()} read`]),
    ...Object.entries({
      ...run.counts,
      ...('foreign' in run && { 'left alone': run.foreign, failed: run.failed }),
    }).flatMap(([outcome, count]) =>
      count > 0 ? `${count.toLocaleString()} ${outcome === 'stripped' ? 'losing a role' : outcome}` : [],
    ),
  ].join(', ') || 'No users'

interface Props {
  title: string
  run: Run
  /** How many it is likely to read. */
  expected: number
  confirm: ReactNode
}

export function RunRow({ title, run, expected, confirm }: Props): ReactNode {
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
