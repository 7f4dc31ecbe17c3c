import type { Transaction } from './database.js'

/** Lets a module take part in the transaction of one that may not import it. */
export class Hook<Event> {
  private readonly listeners: ((tx: Transaction, event: Event) => Promise<unknown>)[] = []

  listen(listener: (tx: Transaction, event: Event) => Promise<unknown>): void {
    this.listeners.push(listener)
  }

  async run(tx: Transaction, event: Event): Promise<void> {
    for (const listener of this.listeners) {
      await listener(tx, event)
    }
  }
}
