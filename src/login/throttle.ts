import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import ipaddr from 'ipaddr.js'
import { setTimeout as sleep } from 'node:timers/promises'
import { v7 as uuid } from 'uuid'
import { audit, from } from '../audit/audit.js'
import { Chores, expired } from '../database/chores.js'
import { Database, secondsFromNow, type Transaction } from '../database/database.js'
import { nameLock } from '../database/locks.js'
import type { Client } from '../http/access.js'
import { Problem } from '../http/problems.js'
import { signIns } from '../metrics/metrics.js'
import { hashToken } from '../secrets/random-token.js'
import { SETTINGS, type Settings } from '../settings/settings.js'

const KNOWN_NETWORK_SECONDS = 90 * 86_400
/** After this, an attempt whose instance died stops holding its place. */
const PENDING_SECONDS = 60
const MAX_WAIT_MS = 30_000

interface Keys {
  network: string
  account: string
}

/** An attempt under way. It ends without counting unless it is marked. */
export interface Attempt {
  verdict?: 'wrong' | 'right'
}

/** One subscriber has a whole IPv6 /64. */
export function networkOf(ip: string): string {
  const address = ipaddr.process(ip)
  return address instanceof ipaddr.IPv6
    ? `${new ipaddr.IPv6([...address.parts.slice(0, 4), 0, 0, 0, 0]).toString()}/64`
    : ip
}

/** The spellings that a directory takes for one name count as one. */
export const accountOf = (name: string): string =>
  hashToken(
    name
      .normalize('NFKC')
      .toLowerCase()
      .replace(/^.*\\|[\s\p{C}\p{DI}]/gsu, ''),
  )

/** The same name in another `scope`, such as among another site's accounts, is another name. */
interface Target {
  name: string
  scope: string | null
}

const keysOf = ({ name, scope }: Target, { ip }: Client): Keys => ({
  network: networkOf(ip),
  account: accountOf(name) + (scope ?? ''),
})

/**
 * Limits wrong passwords by network and by name. The limit by name does not apply on a network from which that
 * name has signed in before, so strangers cannot keep its owner out.
 */
@Injectable()
export class Throttle implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.sweep('password attempts', (limit) => this.db.passwordAttempt.deleteMany({ where: expired(), limit }))
    this.chores.sweep('known networks', (limit) => this.db.knownNetwork.deleteMany({ where: expired(), limit }))
  }

  async guard<T>(target: Target, client: Client, check: (attempt: Attempt) => Promise<T>): Promise<T> {
    const keys = keysOf(target, client)
    const id = await this.enter(keys, target.name, client)
    const attempt: Attempt = {}
    try {
      return await check(attempt)
    } finally {
      await this.leave(id, keys, attempt)
    }
  }

  /** For a sign-in that succeeded outside `guard`. */
  trust(target: Target, client: Client): Promise<void> {
    return this.remember(keysOf(target, client))
  }

  /**
   * Attempts under way could all fail, so they count against the limit, or a burst would pass it. But they have not
   * failed yet, so an attempt that finds their places taken waits instead of being refused.
   */
  private async enter(keys: Keys, email: string, client: Client): Promise<string> {
    for (let waited = 0, pause = 10; waited < MAX_WAIT_MS; waited += pause, pause = Math.min(pause * 1.5, 250)) {
      const place = await this.db.atomically((tx) => this.takePlace(tx, keys))
      if (typeof place === 'string') return place
      if (place) {
        const reference = await audit(
          this.db,
          'auth.password.throttled',
          `Too many wrong passwords for this ${place.limit}.`,
          { ...from(client), email },
        )
        const retryAfterSeconds = Math.max(1, Math.ceil((place.until.getTime() - Date.now()) / 1000))
        signIns.inc({ provider: '', outcome: 'throttled' })
        throw new Problem('throttled', undefined, { reference, retryAfterSeconds })
      }
      await sleep(pause * (0.5 + Math.random()))
    }
    throw new Problem('unavailable', undefined, { retryAfterSeconds: 5 })
  }

  /** The new attempt's id, the limit that is reached, or undefined to wait. */
  private async takePlace(
    tx: Transaction,
    keys: Keys,
  ): Promise<string | { limit: keyof Keys; until: Date } | undefined> {
    const [{ network, account }, now, id] = [keys, new Date(), uuid()]
    const { throttleIpFailures, throttleAccountFailures } = this.settings
    const [{ isKnown }] = await tx.$queryRaw<[{ isKnown: boolean }]>`
      SELECT "isKnown", ${nameLock(`throttle:${network}`)}::text AS network,
        CASE WHEN NOT "isKnown" THEN ${nameLock(`throttle:${account}`)}::text END AS account
      FROM (SELECT EXISTS (SELECT FROM auth_known_network
              WHERE account = ${account} AND network = ${network} AND expires_at > ${now}) AS "isKnown") known`
    // A statement of its own, to see what was committed during the wait for the locks.
    const full = await tx.$queryRaw<{ limit: keyof Keys; until: Date | null }[]>`
      WITH counted AS (
        SELECT 'network' AS "limit", ${throttleIpFailures}::int AS most, failed, expires_at
        FROM auth_attempt WHERE network = ${network}
        UNION ALL SELECT 'account', ${throttleAccountFailures}::int, failed, expires_at
        FROM auth_attempt WHERE account = ${account} AND NOT ${isKnown}),
      reached AS (
        SELECT "limit", (array_agg(expires_at ORDER BY expires_at DESC) FILTER (WHERE failed))[most] AS until
        FROM counted WHERE expires_at > ${now} GROUP BY "limit", most HAVING count(*) >= most),
      taken AS (
        INSERT INTO auth_attempt (id, network, account, expires_at)
        SELECT ${id}, ${network}, ${account}, ${secondsFromNow(PENDING_SECONDS)} WHERE NOT EXISTS (TABLE reached))
      SELECT * FROM reached ORDER BY "limit" = 'account'`
    if (full.length === 0) return id
    return full.flatMap(({ limit, until }) => (until ? { limit, until } : []))[0]
  }

  private async leave(id: string, keys: Keys, { verdict }: Attempt): Promise<void> {
    if (verdict === 'wrong') {
      const failure = { failed: true, expiresAt: secondsFromNow(this.settings.throttleWindowSeconds) }
      await this.db.passwordAttempt.upsert({ where: { id }, create: { id, ...keys, ...failure }, update: failure })
      return
    }
    if (verdict === 'right') await this.remember(keys, id)
    else await this.db.passwordAttempt.deleteMany({ where: { id } })
  }

  private async remember({ account, network }: Keys, endedAttempt = ''): Promise<void> {
    await this.db.$executeRaw`
      WITH ended AS (DELETE FROM auth_attempt WHERE id = ${endedAttempt})
      INSERT INTO auth_known_network (account, network, expires_at)
      VALUES (${account}, ${network}, ${secondsFromNow(KNOWN_NETWORK_SECONDS)})
      ON CONFLICT (account, network) DO UPDATE SET expires_at = excluded.expires_at`
  }
}
