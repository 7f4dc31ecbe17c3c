import type { PasswordPolicy } from './admin-settings.js'
import { isCommonPassword } from './common-passwords.js'

/** Letters and digits of any script count. A script without case has letters that are both. */
function lackingKinds(text: string, policy: PasswordPolicy): string[] {
  return [
    policy.requireUppercase && !/[\p{Lu}\p{Lo}]/u.test(text) && 'an upper-case letter',
    policy.requireLowercase && !/[\p{Ll}\p{Lo}]/u.test(text) && 'a lower-case letter',
    policy.requireDigit && !/\p{Nd}/u.test(text) && 'a digit',
    policy.requireSymbol && !/[\p{P}\p{S}]/u.test(text) && 'a symbol',
  ].filter((need) => need !== false)
}

/** What is wrong with a new password, as the end of a sentence. */
export async function passwordFault(password: string, policy: PasswordPolicy): Promise<string | undefined> {
  const text = password.normalize('NFKC')
  const { length } = [...text]
  const isPassphrase = policy.passphraseLength > 0 && length >= policy.passphraseLength
  const lacking = [
    ...(length < policy.minLength ? [`at least ${policy.minLength} characters`] : []),
    ...(isPassphrase ? [] : lackingKinds(text, policy)),
  ]
  if (lacking.length > 0) {
    return `must have ${new Intl.ListFormat('en-GB').format(lacking)}`
  }

  if (policy.refuseCommon && (await isCommonPassword(text))) {
    return 'is too common, or too like a common password; try a few unrelated words'
  }
  return undefined
}

/** Whether a password that an admin set has waited too long for its first use. */
export function hasLapsed(unusedSince: Date | null, { unusedDays }: PasswordPolicy, now = Date.now()): boolean {
  return unusedSince !== null && unusedDays > 0 && now - unusedSince.getTime() > unusedDays * 86_400_000
}
