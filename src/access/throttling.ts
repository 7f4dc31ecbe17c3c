// Which counts of wrong guesses hold an attempt. Nothing here knows whether the name has an account.

export type Guess = 'password' | 'factor'

export type Count = 'address' | 'name' | 'nameAtAddress'

export interface Limits {
  perAddress: number
  perName: number
}

export const limitOf = (count: Count, { perAddress, perName }: Limits): number =>
  count === 'name' ? perName : perAddress

/**
 * A name that has signed in from an address is held there by its own mistakes alone, and not by its colleagues' or a
 * stranger's. A second factor is guessed only by someone who has passed the first step, so the address says nothing.
 */
export function countsThatHold(guess: Guess, hasSignedInHere: boolean): Count[] {
  if (guess === 'factor') {
    return ['nameAtAddress', 'name']
  }
  return hasSignedInHere ? ['nameAtAddress'] : ['address', 'name']
}

export interface Tally {
  count: Count
  limit: number
  underWay: number
  failures: number
  /** If they have reached the limit, when they fall below it again. */
  until: Date | null
  /** The same two, with the passwords that no directory could be asked about. */
  localFailures: number
  localUntil: Date | null
}

export interface Block {
  count: Count
  until: Date
}

export type Admittance = { kind: 'blocked'; block: Block } | { kind: 'wait' } | { kind: 'go'; localBlock?: Block }

function longestBlock(tallies: Tally[], field: 'until' | 'localUntil'): Block | undefined {
  const blocks = tallies.flatMap(({ count, [field]: until }) => (until ? [{ count, until }] : []))
  return blocks.toSorted((a, b) => b.until.getTime() - a.until.getTime())[0]
}

/**
 * Attempts under way could all fail, so they count against the limit, or a burst would pass it. But they have not failed
 * yet, so an attempt that finds their places taken waits.
 *
 * A password that is tried while a directory is down is a guess at the local one only, and blocks only that. So nobody
 * locks themselves out of the directory by trying again.
 */
export function admittanceOf(tallies: Tally[]): Admittance {
  const block = longestBlock(tallies, 'until')
  if (block) {
    return { kind: 'blocked', block }
  }
  const localBlock = longestBlock(tallies, 'localUntil')
  const isFull = ({ failures, localFailures, underWay, limit }: Tally): boolean =>
    (localBlock ? failures : localFailures) + underWay >= limit
  return tallies.some(isFull) ? { kind: 'wait' } : { kind: 'go', localBlock }
}
