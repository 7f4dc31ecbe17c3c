import { useQueryClient } from '@tanstack/react-query'
import { useState, type ReactNode } from 'react'
import { dataOf } from '../../client/index.js'
import { Form } from '../forms/form.js'
import { Enrolment, RecoveryCodes } from '../login/enrolment.js'
import { hasPasskeys } from '../login/passkeys.js'
import { api, holdfast } from '../page/context.js'
import { useChange, useData, useViewer, withId } from '../views/data.js'
import { Dialog, FormDialog } from '../views/dialogs.js'
import { Row, Section } from '../views/layout.js'
import { Loaded } from '../views/states.js'
import { Time } from '../views/values.js'
import { OwnerProof, proofOf } from './owner-proof.js'

function NewCodes({ onDone }: { onDone: () => void }): ReactNode {
  const [codes, setCodes] = useState<string[]>()
  if (codes) {
    return <RecoveryCodes codes={codes} onDone={onDone} />
  }
  return (
    <Form
      submit="Replace the codes"
      onSubmit={async (values) =>
        setCodes((await dataOf(api.POST('/api/account/recovery-codes', { body: proofOf(values) }))).recoveryCodes)
      }
    >
      <OwnerProof />
    </Form>
  )
}

export function SecondFactors(): ReactNode {
  const { user } = useViewer()
  const change = useChange()
  const queries = useQueryClient()
  const factors = useData(['own factors'], () => api.GET('/api/account/second-factors'))
  const after = (close: () => void) => (): void => {
    close()
    void Promise.all([queries.invalidateQueries(), holdfast.reload()])
  }
  // These stay where they are whatever is loaded meanwhile, because they hold codes that are shown once.
  const adding = (factor: 'totp' | 'passkey', label: string): ReactNode => (
    <Dialog button={label} title={label}>
      {(close) => <Enrolment factor={factor} user={user} onDone={after(close)} />}
    </Dialog>
  )
  return (
    <Section
      title="Second factors (MFA)"
      lead="Once you add a second factor, you are asked for it at every sign-in."
      actions={
        <>
          {adding('totp', factors.data?.totp ? 'Replace the authenticator app' : 'Add an authenticator app')}
          {hasPasskeys && adding('passkey', 'Add a passkey')}
        </>
      }
    >
      <Loaded query={factors}>
        {({ totp, passkeys, recoveryCodesLeft }) =>
          (totp || passkeys.length > 0) && (
            <ul className="rows">
              {totp && (
                <Row title="Authenticator app">
                  <FormDialog
                    look="row"
                    button="Remove"
                    title="Remove your authenticator app?"
                    danger
                    onSubmit={(values) =>
                      change(
                        api.DELETE('/api/account/totp', { body: proofOf(values) }),
                        'The authenticator app is removed.',
                      )
                    }
                  >
                    <OwnerProof />
                  </FormDialog>
                </Row>
              )}
              {passkeys.map(({ id, name, rpId, lastUsedAt }) => (
                <Row
                  key={id}
                  title={name}
                  detail={
                    <>
                      A passkey for {rpId} · last used <Time of={lastUsedAt} never="never" />
                    </>
                  }
                >
                  <FormDialog
                    look="row"
                    button="Remove"
                    title={`Remove ${name}?`}
                    danger
                    onSubmit={(values) =>
                      change(
                        api.DELETE('/api/account/passkeys/{id}', { ...withId(id), body: proofOf(values) }),
                        'The passkey is removed.',
                      )
                    }
                  >
                    <OwnerProof />
                  </FormDialog>
                </Row>
              ))}
              <Row title="Recovery codes" detail={`${recoveryCodesLeft} left`}>
                <Dialog look="row" button="Replace" title="Replace your recovery codes">
                  {(close) => <NewCodes onDone={after(close)} />}
                </Dialog>
              </Row>
            </ul>
          )
        }
      </Loaded>
    </Section>
  )
}
