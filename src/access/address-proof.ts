// An unproven address gives no claim on an account. Whoever proves it gets the account, and whoever came before is out.

export interface Vouching {
  /** Anyone can register there. */
  openRegistration: boolean
  coreIdProvider: boolean
  /** Local passwords. Knowing one says nothing about the mailbox. */
  builtIn?: boolean
}

/**
 * Whether a provider's word proves an address. Company directories do not say "verified", and need not. A closed core
 * provider decides who is who, so its word counts wherever `ignoreEmailVerified` lets it speak.
 */
export function provesAddress(emailVerified: boolean | undefined, provider: Vouching): boolean {
  if (provider.openRegistration || provider.builtIn) {
    return emailVerified === true
  }
  return emailVerified !== false || provider.coreIdProvider
}

/**
 * What a proof does to an account that has that address. It `confirms` when it comes from the very identity that made
 * the account, and otherwise it `reclaims`.
 */
export function effectOfProof(
  account: { emailUnproven?: boolean },
  proverMadeAccount: boolean,
): 'confirms' | 'reclaims' | undefined {
  if (!account.emailUnproven) {
    return undefined
  }
  return proverMadeAccount ? 'confirms' : 'reclaims'
}

/** Whether an identity may be linked by its address. At a closed provider, `ignoreEmailVerified` is an admin's trust. */
export function mayLinkByAddress(
  account: { emailReclaimed?: boolean },
  emailVerified: boolean | undefined,
  provider: Vouching,
): boolean {
  if (provider.builtIn || provesAddress(emailVerified, provider)) {
    return true
  }
  return !provider.openRegistration && !account.emailReclaimed
}
