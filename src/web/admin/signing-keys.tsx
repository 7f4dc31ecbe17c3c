import { Checkbox } from '@mantine/core'
import type { ReactNode } from 'react'
import { api } from '../page/context.js'
import { useChange, useData, useViewer, withId } from '../views/data.js'
import { FormDialog } from '../views/dialogs.js'
import { Row, Section } from '../views/layout.js'
import { Loaded } from '../views/states.js'
import { Tag, Time } from '../views/values.js'

export function SigningKeys(): ReactNode {
  const { isAdmin } = useViewer().rights
  const change = useChange()
  const keys = useData(['signing keys'], () => api.GET('/api/signing-keys'))
  const rotate = (
    <FormDialog
      button="Rotate"
      title="Rotate the signing keys?"
      lead="New keys are published now, and used for signing from tomorrow. Nobody is signed out."
      onSubmit={(values) =>
        change(
          api.POST('/api/signing-keys/rotate', { body: { inSeconds: values.flag('now') ? 0 : undefined } }),
          'New keys are published.',
        )
      }
    >
      <Checkbox
        name="now"
        label="Use the new keys immediately"
        description="Choose this if a key has leaked. An app that caches Holdfast's keys may refuse sign-ins until it fetches them again."
      />
    </FormDialog>
  )
  return (
    <Section
      title="Signing keys"
      lead="These keys sign tokens. They are rotated automatically, and old and new keys overlap for a while."
      actions={isAdmin && rotate}
    >
      <Loaded query={keys}>
        {({ items }) => (
          <ul className="rows">
            {items.map(({ id, purpose, alg, state, activeAt }) => (
              <Row
                key={id}
                title={
                  <>
                    {purpose === 'apps' ? 'For apps' : 'For access tokens'}, {alg}{' '}
                    <Tag tone={state === 'active' ? 'good' : 'plain'}>{state}</Tag>
                  </>
                }
                detail={
                  <>
                    {id} · from <Time of={activeAt} />
                  </>
                }
              >
                {isAdmin && state !== 'active' && (
                  <FormDialog
                    look="row"
                    button="Withdraw"
                    title="Withdraw this key?"
                    danger
                    lead="Tokens signed with this key will no longer be accepted."
                    onSubmit={() => change(api.DELETE('/api/signing-keys/{id}', withId(id)), 'The key is withdrawn.')}
                  />
                )}
              </Row>
            ))}
          </ul>
        )}
      </Loaded>
    </Section>
  )
}
