import { Button, Stack, Text } from '@mantine/core'
import { useQuery, type UseQueryResult } from '@tanstack/react-query'
import type { ReactNode } from 'react'
import { dataOf } from '../../../client/index.js'
import { useAction } from '../../forms/action.js'
import { Failure } from '../../forms/failure.js'
import { api, holdfast } from '../../page/context.js'
import { useChange, useViewer, withId, type Answer, type Item } from '../../views/data.js'
import { FormDialog } from '../../views/dialogs.js'
import { Row, Section, To } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { exactTime, Tag, type Tone } from '../../views/values.js'
import { DeliveryLine } from '../apps/delivery-line.js'
import { UserLink } from './user-link.js'

type AppAccess = Item<'/api/users/{id}/access'>

const STATUSES: Record<AppAccess['status'], [Tone, string]> = {
  active: ['info', 'Has access'],
  pending: ['warning', 'Being removed'],
  removed: ['good', 'Removed'],
  failed: ['bad', 'Removal failed'],
  unreachable: ['warning', 'Cannot be told'],
}

export const useAccessReport = (
  userId: string,
  { enabled = true } = {},
): UseQueryResult<Answer<'/api/users/{id}/access'>> =>
  useQuery({
    queryKey: ['access', userId],
    queryFn: () => dataOf(api.GET('/api/users/{id}/access', withId(userId))),
    enabled,
    refetchInterval: ({ state }) =>
      state.data?.items.some(({ status }) => status === 'pending') ? 1000 : !!state.data && 10_000,
  })

function Cause({ since, cause }: AppAccess): ReactNode {
  return (
    cause && (
      <div>
        Learned {exactTime(since)}
        {cause.providerId && (
          <>
            {' '}
            from <To href={`/admin/providers/${cause.providerId}`}>{cause.providerId}</To>
          </>
        )}
        {!cause.providerId && cause.actorId && (
          <>
            {' '}
            from <UserLink id={cause.actorId} />
          </>
        )}
        : {cause.message}
      </div>
    )
  )
}

function AppRow({ userId, access }: { userId: string; access: AppAccess }): ReactNode {
  const { appId, appName, status, detail, deliveries } = access
  const { isAdmin } = useViewer().rights
  const change = useChange()
  const retrying = useAction()
  const hasFailure = deliveries.some((delivery) => delivery.status === 'failed')
  const [tone, label] = STATUSES[status]
  const isBeyondReach =
    status === 'unreachable' || (status === 'failed' && deliveries.every(({ nextAttemptAt }) => !nextAttemptAt))
  const request = { params: { path: { id: userId, appId } } }
  const retry = (): Promise<unknown> => change(api.POST('/api/users/{id}/access/{appId}/retry', request))
  return (
    <Row
      title={
        <>
          <To href={`/admin/apps/${appId}`}>{appName}</To>
          <Tag tone={tone}>{label}</Tag>
        </>
      }
      detail={
        <Stack gap={4}>
          {!hasFailure && (
            <Text inherit c="var(--mantine-color-text)">
              {detail}
            </Text>
          )}
          <Cause {...access} />
          {deliveries.map((delivery) => (
            <DeliveryLine key={delivery.id} delivery={delivery} />
          ))}
          <Failure error={retrying.error} />
        </Stack>
      }
    >
      {isAdmin && isBeyondReach && (
        <FormDialog
          look="row"
          button="Mark as removed"
          title={`Have you removed this user from ${appName}?`}
          lead="End their sessions and deactivate their account in the app first. The report will name you as the source."
          onSubmit={() => change(api.POST('/api/users/{id}/access/{appId}/by-hand', request))}
        />
      )}
      {isAdmin && hasFailure && (
        <Button variant="default" size="xs" onClick={() => retrying.run(retry)}>
          Retry
        </Button>
      )}
    </Row>
  )
}

export function AccessReport({ userId }: { userId: string }): ReactNode {
  return (
    <Section
      title="Access to apps"
      lead="Every app that this user may enter or could, and whether each has confirmed a removal."
      actions={
        <Button component="a" href={`${holdfast.url}/api/users/${userId}/access/export`} download variant="default">
          Export CSV
        </Button>
      }
    >
      <Loaded query={useAccessReport(userId)}>
        {({ items }) =>
          items.length === 0 ? (
            <Text size="sm" c="dimmed">
              No app is open to this user, or has been.
            </Text>
          ) : (
            <ul className="rows">
              {items.map((access) => (
                <AppRow key={access.appId} userId={userId} access={access} />
              ))}
            </ul>
          )
        }
      </Loaded>
    </Section>
  )
}
