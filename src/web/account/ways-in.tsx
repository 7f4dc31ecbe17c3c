import type { ReactNode } from 'react'
import type { Values } from '../forms/values.js'
import { NewPassword } from '../login/passwords.js'
import { api, holdfast, providerName } from '../page/context.js'
import { useChange, useViewer } from '../views/data.js'
import { FormDialog } from '../views/dialogs.js'
import { Row, Section } from '../views/layout.js'
import { Time } from '../views/values.js'
import { OwnerProof, proofOf } from './owner-proof.js'

export function WaysIn(): ReactNode {
  const { user } = useViewer()
  const change = useChange()
  async function setPassword(values: Values): Promise<void> {
    const body = { password: values.text('password'), ...proofOf(values) }
    await change(
      api.POST('/api/auth/{userId}/password', { params: { path: { userId: user.id } }, body }),
      'Your password is changed.',
    )
    await holdfast.reload()
  }
  async function unlink(providerId: string, values: Values): Promise<void> {
    await change(
      api.DELETE('/api/account/identities/{providerId}', { params: { path: { providerId } }, body: proofOf(values) }),
      'The link is removed.',
    )
    await holdfast.reload()
  }
  const label = user.hasPassword ? 'Change password' : 'Set a password'
  return (
    <Section title="Sign-in methods">
      <ul className="rows">
        <Row
          title="Password"
          detail={
            user.hasPassword ? (
              <>
                Changed <Time of={user.passwordChangedAt} />
              </>
            ) : (
              'None'
            )
          }
        >
          <FormDialog
            look="row"
            button={label}
            title={label}
            lead="Your other sessions will be signed out."
            onSubmit={setPassword}
          >
            <OwnerProof />
            <NewPassword />
          </FormDialog>
        </Row>
        {user.identities
          .filter(({ providerId }) => providerId !== 'local')
          .map(({ providerId }) => (
            <Row
              key={providerId}
              title={providerName(providerId)}
              detail={user.answersTo.includes(providerId) ? 'This provider decides whether you have access.' : 'Linked'}
            >
              {!user.answersTo.includes(providerId) && (
                <FormDialog
                  look="row"
                  button="Remove"
                  title={`Remove the link to ${providerName(providerId)}?`}
                  danger
                  lead="Your sessions through this provider will end. You will lose the roles that it gave you, and the API keys that you created while signed in through it."
                  onSubmit={(values) => unlink(providerId, values)}
                >
                  <OwnerProof />
                </FormDialog>
              )}
            </Row>
          ))}
      </ul>
    </Section>
  )
}
