import type { UserView } from '../accounts/user-view.js'
import type { AdminSettings } from '../admin-settings/admin-settings.js'

export type Factor = UserView['secondFactors'][number]

type FactorOwner = Pick<UserView, 'isAdmin' | 'secondFactors' | 'coreIdProvider'>

/** The factors of which a sign-in must show one. None means that it need not. */
export function factorsToAsk({ isAdmin, secondFactors }: FactorOwner, { adminSecondFactor }: AdminSettings): Factor[] {
  const required = secondFactors.filter((factor) => isAdmin && factor === adminSecondFactor)
  return required.length > 0 ? required : secondFactors
}

/** A bound superadmin has no factors here. Asking for one is up to their provider. */
export function lacksRequiredFactor(
  { isAdmin, secondFactors, coreIdProvider }: FactorOwner,
  { adminSecondFactor }: AdminSettings,
): boolean {
  if (!isAdmin || coreIdProvider || adminSecondFactor === 'none') {
    return false
  }
  return !secondFactors.some((factor) => adminSecondFactor === 'any' || factor === adminSecondFactor)
}
