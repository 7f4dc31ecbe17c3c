// A session alone may be borrowed or stolen. Some changes need a sign that its owner is there.

export const RECENT_SECONDS = 600

/** `waysIn` are the password, the address, factors and links. `lasting` are a new key and a planned deletion. */
export type Stake = 'waysIn' | 'lasting'

export interface Presence {
  hasPassword: boolean
  gavePassword: boolean
  /** On this site, within `RECENT_SECONDS`. */
  signedInRecently: boolean
}

export function proofFor(
  stake: Stake,
  { hasPassword, gavePassword, signedInRecently }: Presence,
): 'enough' | 'checkPassword' | 'needsPassword' | 'needsSignIn' {
  if (hasPassword && gavePassword) {
    return 'checkPassword'
  }
  if (hasPassword && stake === 'waysIn') {
    return 'needsPassword'
  }
  return signedInRecently ? 'enough' : 'needsSignIn'
}
