import type { ReactNode } from 'react'
import type { Values } from '../forms/values.js'
import { CurrentPassword, Username } from '../login/passwords.js'
import { useViewer } from '../views/data.js'

/** An account without a password shows its owner by a recent sign-in instead. */
export function OwnerProof(): ReactNode {
  const { hasPassword, email } = useViewer().user
  return (
    <>
      <Username value={email} />
      {hasPassword && <CurrentPassword />}
    </>
  )
}

export const proofOf = (values: Values): { currentPassword?: string } => ({
  currentPassword: values.optional('currentPassword'),
})
