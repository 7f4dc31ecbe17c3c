/** The service broke `rule`. */
export class Violation extends Error {
  constructor(
    public rule,
    detail,
  ) {
    super(`${rule}: ${detail}`)
  }
}

/** Holds an outcome to what an oracle says of it, notes that it was seen, and gives it back. */
export function judge(world, what, isAllowed, { against, isOwed = false }) {
  if (isAllowed && against) {
    throw new Violation(against, `${what} was allowed`)
  }
  if (!isAllowed && !against && isOwed) {
    throw new Violation('the right person gets in', `${what} was refused`)
  }
  world.seen.add(`${what} ${isAllowed ? 'allowed' : 'refused'}`)
  return isAllowed
}
