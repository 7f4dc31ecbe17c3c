import { log } from '../environment/log.js'

/**
 * Renews a lease until the function that it gives is called. A turn is left out while a renewal is under way: each one
 * that waits for a lock holds a connection, and they would use up the pool.
 */
export function keepRenewing(renew: () => Promise<unknown>, everyMs: number, warning: string): () => void {
  let isUnderWay = false
  const timer = setInterval(() => {
    if (isUnderWay) {
      return
    }
    isUnderWay = true
    renew()
      .finally(() => (isUnderWay = false))
      .catch((err: unknown) => log.warn({ err }, warning))
  }, everyMs)
  return () => clearInterval(timer)
}
