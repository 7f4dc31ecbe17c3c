import { Button } from '@mantine/core'
import type { ReactNode } from 'react'
import { useAction } from '../../forms/action.js'
import { Failure } from '../../forms/failure.js'
import { api } from '../../page/context.js'
import { useChange, withId } from '../../views/data.js'
import { To } from '../../views/layout.js'
import { PagedTable } from '../../views/paged-table.js'
import { Stacked } from '../../views/values.js'
import { DeliveryLine } from './delivery-line.js'
import type { App } from './draft.js'
import { SignalStreams } from './signal-streams.js'

export function Deliveries({ app: { id, protocol }, mayRetry }: { app: App; mayRetry: boolean }): ReactNode {
  const takesSignals = protocol === 'oidc'
  const change = useChange()
  const retrying = useAction()
  const retry = (): Promise<unknown> =>
    change(api.POST('/api/apps/{id}/deliveries/retry', withId(id)), 'What had failed is sent again.')
  return (
    <>
      <Failure error={retrying.error} />
      <PagedTable
        what="failed deliveries"
        scope={id}
        search="Search errors"
        empty="If a logout, a SCIM change or a signal does not reach the app, it appears here with the cause."
        actions={() =>
          mayRetry && (
            <Button variant="default" onClick={() => retrying.run(retry)}>
              Retry all
            </Button>
          )
        }
        load={(query) => api.GET('/api/apps/{id}/deliveries', { params: { path: { id }, query } })}
        columns={[
          {
            title: 'Oldest first',
            cell: (delivery) => (
              <Stacked
                top={<To href={`/admin/users/${delivery.userId}?tab=apps`}>{delivery.email ?? delivery.userId}</To>}
                under={<DeliveryLine delivery={delivery} />}
              />
            ),
          },
        ]}
      />
      {takesSignals && <SignalStreams appId={id} />}
    </>
  )
}
