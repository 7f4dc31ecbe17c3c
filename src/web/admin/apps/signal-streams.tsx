import { Text } from '@mantine/core'
import { Fragment, type ReactNode } from 'react'
import { Note } from '../../forms/failure.js'
import { api } from '../../page/context.js'
import { useData, withId } from '../../views/data.js'
import { Facts, Section } from '../../views/layout.js'
import { Loaded } from '../../views/states.js'
import { counted, Time } from '../../views/values.js'

const STATUS_NAMES = { enabled: 'Enabled', paused: 'Paused by the app', disabled: 'Disabled by the app' }

export function SignalStreams({ appId }: { appId: string }): ReactNode {
  const streams = useData(['signal-streams', appId], () => api.GET('/api/apps/{id}/signal-streams', withId(appId)))
  return (
    <Section
      title="Shared Signals"
      lead="The app receives signed events about its own users, through a stream that it creates itself."
    >
      <Loaded query={streams}>
        {({ items }) => (
          <>
            {items.length === 0 && (
              <Text size="sm" c="dimmed">
                The app has no stream. To create one, it needs client credentials and the scope ssf.manage.
              </Text>
            )}
            {items.map(({ id, description, status, pushUrl, events, waiting, lastError, createdAt }) => (
              <Fragment key={id}>
                {lastError && <Note tone="bad">An event was not delivered: {lastError}</Note>}
                <Facts
                  of={{
                    Stream: id,
                    Description: description,
                    Status: STATUS_NAMES[status],
                    Delivery: pushUrl ? `Pushed to ${pushUrl}` : 'Polled by the app',
                    Events: events.join(', ') || 'None',
                    Waiting: counted(waiting, 'event'),
                    Created: <Time of={createdAt} />,
                  }}
                />
              </Fragment>
            ))}
          </>
        )}
      </Loaded>
    </Section>
  )
}
