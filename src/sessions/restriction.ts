import type { UserView } from '../accounts/user-view.js'
import type { AdminSettings } from '../admin-settings/admin-settings.js'
import { lacksRequiredFactor } from '../factors/requirement.js'
import type { Restriction } from '../http/route-access.js'

/** How a session was opened. A directory's password counts as `provider`. */
export type SignInMethod = 'password' | 'link' | 'passkey' | 'provider'

/** What the holder of a session must do before anything else. */
export function restrictionOf(
  user: UserView,
  method: SignInMethod,
  adminSettings: AdminSettings,
  now = Date.now(),
): Restriction | null {
  const { maxAgeDays } = adminSettings.passwordPolicy
  const expired =
    maxAgeDays > 0 && !!user.passwordChangedAt && now - Date.parse(user.passwordChangedAt) > maxAgeDays * 86_400_000
  // Someone who signs in by a link or a passkey may have forgotten a password that is merely old.
  if (method !== 'provider' && (user.mustChangePassword || (expired && method === 'password'))) {
    return 'passwordChangeRequired'
  }
  return lacksRequiredFactor(user, adminSettings) ? 'secondFactorSetupRequired' : null
}

/** The user as their own session shows them. */
export const withRestriction = (user: UserView, { restriction }: { restriction: string | null }): UserView =>
  !restriction && !user.mustChangePassword
    ? user
    : {
        ...user,
        mustChangePassword: restriction === 'passwordChangeRequired',
        ...(restriction === 'secondFactorSetupRequired' && { mustSetUpSecondFactor: true }),
      }
