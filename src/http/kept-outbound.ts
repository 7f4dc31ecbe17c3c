import { Outbound } from './outbound.js'
import type { NetworkOptions } from './sockets.js'

const MAX_KEPT = 100

const kept = new Map<string, Outbound>()

/** For a receiver whose settings are read anew for each delivery. The same options give the same connections. */
export function keptOutbound(options: NetworkOptions): Outbound {
  if (kept.size > MAX_KEPT) {
    kept.clear()
  }
  const key = JSON.stringify(options)
  const outbound = kept.get(key) ?? new Outbound(options)
  kept.set(key, outbound)
  return outbound
}
