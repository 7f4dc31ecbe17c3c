import { Checkbox } from '@mantine/core'
import type { ReactNode } from 'react'
import { SelectField } from '../forms/fields.js'
import { api } from '../page/context.js'
import { useChange, useData, useViewer, withId } from '../views/data.js'
import { FormDialog } from '../views/dialogs.js'
import { Row, Section } from '../views/layout.js'
import { Loaded } from '../views/states.js'
import { Tag, Time } from '../views/values.js'

const PURPOSES = { access: 'For access tokens', apps: 'For apps', saml: 'For SAML apps' }

const NOTICES = [
  { value: String(30 * 86_400), label: 'In 30 days' },
  { value: String(7 * 86_400), label: 'In 7 days' },
  { value: '86400', label: 'Tomorrow' },
  { value: '0', label: 'Immediately, because the key has leaked' },
]

function NewSamlCertificate(): ReactNode {
  const change = useChange()
  const publish = (inSeconds: number): Promise<unknown> =>
    change(api.POST('/api/signing-keys/rotate', { body: { purpose: 'saml', inSeconds } }), 'It is published.')
  return (
    <FormDialog
      button="New SAML certificate"
      title="Publish a new certificate for SAML apps?"
      lead="The metadata lists both certificates. An app that does not have the new one by the time it signs will refuse every sign-in."
      onSubmit={(values) => publish(Number(values.text('inSeconds')))}
    >
      <SelectField name="inSeconds" label="Start signing with it" data={NOTICES} />
    </FormDialog>
  )
}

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
  const hasSaml = keys.data?.items.some(({ purpose }) => purpose === 'saml')
  return (
    <Section
      title="Signing keys"
      lead={`These keys sign tokens. They are rotated automatically${hasSaml ? ', except the one for SAML apps' : ''}, and old and new keys overlap for a while.`}
      actions={
        isAdmin && (
          <>
            {hasSaml && <NewSamlCertificate />}
            {rotate}
          </>
        )
      }
    >
      <Loaded query={keys}>
        {({ items }) => (
          <ul className="rows">
            {items.map(({ id, purpose, alg, state, activeAt }) => (
              <Row
                key={id}
                title={
                  <>
                    {PURPOSES[purpose]}, {alg} <Tag tone={state === 'active' ? 'good' : 'plain'}>{state}</Tag>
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
