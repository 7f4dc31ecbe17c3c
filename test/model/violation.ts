/** The service broke `rule`. */
export class Violation extends Error {
  constructor(
    public rule,
    detail,
  ) {
    super(`${rule}: ${detail}`)
  }
}
