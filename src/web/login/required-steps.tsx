import { useState, type ReactNode } from 'react'
import { dataOf, type User } from '../../client/index.js'
import { Form } from '../forms/form.js'
import type { Values } from '../forms/values.js'
import { api, holdfast, page } from '../page/context.js'
import { Doorway } from '../page/doorway.js'
import { PlainButton } from '../page/plain-button.js'
import { Enrolment } from './enrolment.js'
import { SignOutLink } from './links.js'
import { hasPasskeys } from './passkeys.js'
import { CurrentPassword, NewPassword, Username } from './passwords.js'

// What a session must do before it can be used. The only other way on is to sign out.

interface Props {
  user: User
  /** The password, if it was typed a moment ago. */
  password: string | undefined
}

export function RequiredChange({ user, password, onDone }: Props & { onDone: (password: string) => void }): ReactNode {
  async function change(values: Values): Promise<void> {
    const body = { currentPassword: password ?? values.text('currentPassword'), password: values.text('password') }
    await dataOf(api.POST('/api/auth/{userId}/password', { params: { path: { userId: user.id } }, body }))
    onDone(body.password)
    await holdfast.keepalive()
  }
  return (
    <Doorway title="Choose a new password" lead={`The password of ${user.email} must be changed before you continue.`}>
      <Form wide submit="Change password" onSubmit={change}>
        <Username value={user.email} />
        {!password && <CurrentPassword size="md" autoFocus />}
        <NewPassword size="md" autoFocus={!!password} />
      </Form>
      <SignOutLink />
    </Doorway>
  )
}

export function RequiredFactor({ user, password, onDone }: Props & { onDone: () => void }): ReactNode {
  const [factor, setFactor] = useState<'totp' | 'passkey'>()
  const takes = (kind: string): boolean => ['any', 'none', kind].includes(page.site.adminSecondFactor)
  return (
    <Doorway
      title="Add a second factor"
      lead="Administrators must set up multi-factor authentication (MFA) before they continue."
    >
      {factor && <Enrolment factor={factor} user={user} password={password} onDone={onDone} />}
      {!factor && takes('totp') && (
        <PlainButton look="quiet" onClick={() => setFactor('totp')}>
          Add an authenticator app
        </PlainButton>
      )}
      {!factor && takes('passkey') && hasPasskeys && (
        <PlainButton look="quiet" onClick={() => setFactor('passkey')}>
          Add a passkey
        </PlainButton>
      )}
      <SignOutLink />
    </Doorway>
  )
}
