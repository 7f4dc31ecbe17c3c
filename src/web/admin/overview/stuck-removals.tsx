import { Fragment, type ReactNode } from 'react'
import { api } from '../../page/context.js'
import { useData } from '../../views/data.js'
import { Row, Section, To } from '../../views/layout.js'
import { counted, Tag, Time } from '../../views/values.js'

/** Nothing while there are none. */
export function StuckRemovals(): ReactNode {
  const { items = [] } = useData(['stuck-removals'], () => api.GET('/api/stuck-removals')).data ?? {}
  if (items.length === 0) {
    return null
  }
  return (
    <Section
      title="Stuck removals"
      lead="These users have lost access, and the app has not confirmed that it removed them."
    >
      <ul className="rows">
        {items.map(({ appId, count, since, error, isHeld, users }) => (
          <Row
            key={appId}
            title={<To href={`/admin/apps/${appId}?tab=${isHeld ? 'provisioning' : 'deliveries'}`}>{appId}</To>}
            detail={
              <>
                <div>{isHeld ? 'A pass waits for your confirmation.' : (error ?? 'No confirmation has come.')}</div>
                The first lost access <Time of={since} />:{' '}
                {users.map(({ id, email }, index) => (
                  <Fragment key={id}>
                    {index > 0 && ', '}
                    <To href={`/admin/users/${id}?tab=apps`}>{email}</To>
                  </Fragment>
                ))}
                {count > users.length && ', and more'}
              </>
            }
          >
            <Tag tone={error ? 'bad' : 'warning'}>{counted(count, 'user')}</Tag>
          </Row>
        ))}
      </ul>
    </Section>
  )
}
