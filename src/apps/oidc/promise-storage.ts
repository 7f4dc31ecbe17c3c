import { promiseHooks } from 'node:v8'

/**
 * As `AsyncLocalStorage`, but the value follows `await` and `then` alone: a timer or an event has none. Before Node 24
 * the original turns on async hooks for the whole process, which slow every request from then on.
 */
export class PromiseStorage<Value> {
  private current: Value | undefined

  constructor() {
    const carried = Symbol('carried')
    type Carrier = Promise<unknown> & { [carried]?: Value }
    promiseHooks.createHook({
      init: (promise: Carrier) => void (this.current !== undefined && (promise[carried] = this.current)),
      before: (promise: Carrier) => void (this.current = promise[carried]),
      after: () => void (this.current = undefined),
    })
  }

  readonly getStore = (): Value | undefined => this.current

  readonly run = <Result>(value: Value, work: () => Result): Result => {
    const outer = this.current
    this.current = value
    try {
      return work()
    } finally {
      this.current = outer
    }
  }
}
