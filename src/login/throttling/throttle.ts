import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { setTimeout as sleep } from 'node:timers/promises'
import { v7 as uuid } from 'uuid'
import {
  Admittance,
  Count,
  Guess,
  Limits,
  Tally,
  admittanceOf,
  countsThatHold,
  limitOf,
  type Block,
} from '../../access/throttling.js'
import { clientFacts, storable } from '../../audit/audit.js'
import { BoundedAudit } from '../../audit/bounded-audit.js'
import { Chores, expired } from '../../database/chores.js'
import { Database, secondsFromNow, type Transaction } from '../../database/database.js'
import { nameLock } from '../../database/locks.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { Problem } from '../../http/problems.js'
import { networkOf, type Client } from '../../http/route-access.js'
import { signIns } from '../../metrics/metrics.js'
import { hashToken } from '../../secrets/random-token.js'

const KNOWN_NETWORK_SECONDS = 90 * 86_400
/** After this, an attempt whose instance died stops holding its place. */
const PENDING_SECONDS = 60
const MAX_WAIT_MS = 30_000

/** With no other attempt at its network or for its name, there is nothing to count, and no rule that could hold it. */
const BEGIN_ALONE = {
  name: 'begin lone attempt',
  given: { attempt: 'text', network: 'text', account: 'text', guess: 'text', until: 'timestamptz' },
  text: 'SELECT n FROM given WHERE begin_lone_attempt(attempt, network, account, guess, until)',
}

const REMEMBER_NETWORK = {
  name: 'remember network',
  given: { attempt: 'text', network: 'text', account: 'text', until: 'timestamptz' },
  text: `, ended AS (DELETE FROM auth_attempt USING given WHERE id = attempt)
         INSERT INTO auth_known_network (account, network, expires_at)
         SELECT account, network, max(until) FROM given GROUP BY account, network ORDER BY account, network
         ON CONFLICT (account, network) DO UPDATE SET expires_at = excluded.expires_at`,
}

interface Keys {
  network: string
  account: string
}

/** An attempt under way. It ends without counting unless it is marked. */
export interface Attempt {
  /** `wrongLocally` is for a password that no directory could be asked about. */
  verdict?: 'wrong' | 'wrongLocally' | 'right'
  /** Local passwords must not be tried. */
  localBlock?: Block
}

const COUNTED = {
  address: 'from this IP address',
  name: 'for this account',
  nameAtAddress: 'for this account from this IP address',
}

function inWords(seconds: number): string {
  const unit = seconds < 60 ? 'second' : 'minute'
  const count = seconds < 60 ? seconds : Math.ceil(seconds / 60)
  return `${count} ${unit}${count === 1 ? '' : 's'}`
}

export function throttled({ until }: Block, reference: string): Problem {
  const retryAfterSeconds = Math.max(1, Math.ceil((until.getTime() - Date.now()) / 1000))
  signIns.inc({ provider: '', outcome: 'throttled' })
  const detail = `Too many failed attempts. Try again in ${inWords(retryAfterSeconds)}, or ask an administrator to lift the block.`
  return new Problem('throttled', detail, { reference, retryAfterSeconds })
}

export const limitsOf = ({ throttleIpFailures, throttleAccountFailures }: Settings): Limits => ({
  perAddress: throttleIpFailures,
  perName: throttleAccountFailures,
})

/** The spellings that a directory takes for one name count as one. */
export const hashOfName = (name: string): string =>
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
  guess?: Guess
  /** What is guessed, in the plural, if not passwords or second factors. */
  guessed?: string
  /** It may be a directory's password, and so can go on while local ones are blocked. */
  asksDirectory?: boolean
}

export const keyOfName = ({ name, scope }: Target): string => hashOfName(name) + (scope ?? '')

const keysOf = (target: Target, { ip }: Client): Keys => ({ network: networkOf(ip), account: keyOfName(target) })

/** Counts wrong guesses, for all instances together, and holds each attempt to src/access/throttling.ts. */
@Injectable()
export class Throttle implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
    private readonly boundedAudit: BoundedAudit,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.sweep('password attempts', (limit) => this.db.passwordAttempt.deleteMany({ where: expired(), limit }))
    this.chores.sweep('known networks', (limit) => this.db.knownNetwork.deleteMany({ where: expired(), limit }))
  }

  async guard<T>(target: Target, client: Client, check: (attempt: Attempt) => Promise<T>): Promise<T> {
    const keys = keysOf(target, client)
    const { id, localBlock } = await this.beginAttempt(keys, target, client)
    const attempt: Attempt = { localBlock }
    try {
      return await check(attempt)
    } finally {
      await this.endAttempt(id, keys, target, attempt)
    }
  }

  /** For a sign-in that succeeded outside `guard`. */
  trustNetwork(target: Target, client: Client): Promise<void> {
    return this.rememberNetwork(keysOf(target, client))
  }

  private async beginAttempt(keys: Keys, target: Target, client: Client): Promise<{ id: string; localBlock?: Block }> {
    const id = uuid()
    const { guess = 'password' } = target
    if (
      await this.db.batches.run(BEGIN_ALONE, id, keys.network, keys.account, guess, secondsFromNow(PENDING_SECONDS))
    ) {
      return { id }
    }

    for (let waited = 0, pause = 10; waited < MAX_WAIT_MS; waited += pause, pause = Math.min(pause * 1.5, 250)) {
      const admittance = await this.db.atomically((tx) => this.reserveAttempt(tx, id, keys, target))
      if (admittance.kind === 'go') {
        return { id, localBlock: admittance.localBlock }
      }
      if (admittance.kind === 'blocked') {
        const guesses = target.guessed ?? (guess === 'factor' ? 'second factors' : 'passwords')
        const message = `The attempt was blocked after too many wrong ${guesses} ${COUNTED[admittance.block.count]}.`
        const facts = { ...clientFacts(client), email: target.name }
        throw throttled(admittance.block, await this.boundedAudit.record('auth.password.throttled', message, facts))
      }
      await sleep(pause * (0.5 + Math.random()))
    }
    throw new Problem('unavailable', undefined, { retryAfterSeconds: 5 })
  }

  private async reserveAttempt(
    tx: Transaction,
    id: string,
    keys: Keys,
    { guess = 'password', asksDirectory }: Target,
  ): Promise<Admittance> {
    const { network, account } = keys
    const now = new Date()
    // `begin_lone_attempt` takes the locks of the same names.
    const [{ isKnown }] = await tx.$queryRaw<[{ isKnown: boolean }]>`
      SELECT "isKnown", ${nameLock(`throttle:${network}`)}::text AS network,
        CASE WHEN NOT "isKnown" THEN ${nameLock(`throttle:${account}`)}::text END AS account
      FROM (SELECT EXISTS (SELECT FROM auth_known_network
              WHERE account = ${account} AND network = ${network} AND expires_at > ${now}) AS "isKnown") known`

    const admittance = admittanceOf(await this.tally(tx, keys, countsThatHold(guess, isKnown), now))
    if (admittance.kind === 'go' && admittance.localBlock && !asksDirectory) {
      return { kind: 'blocked', block: admittance.localBlock }
    }
    if (admittance.kind === 'go') {
      await tx.$executeRaw`
        INSERT INTO auth_attempt (id, network, account, kind, expires_at)
        VALUES (${id}, ${network}, ${account}, ${guess}, ${secondsFromNow(PENDING_SECONDS)})`
    }
    return admittance
  }

  /** A statement of its own, to see what was committed during the wait for the locks. */
  private async tally(tx: Transaction, { network, account }: Keys, counts: Count[], now: Date): Promise<Tally[]> {
    const limits = limitsOf(this.settings)
    return tx.$queryRaw<Tally[]>`
      WITH counted AS (
        SELECT 'address' AS count, ${limitOf('address', limits)}::int AS "limit", * FROM auth_attempt
        WHERE ${counts.includes('address')} AND network = ${network} AND kind <> 'factor'
        UNION ALL SELECT 'name', ${limitOf('name', limits)}::int, * FROM auth_attempt
        WHERE ${counts.includes('name')} AND account = ${account}
        UNION ALL SELECT 'nameAtAddress', ${limitOf('nameAtAddress', limits)}::int, * FROM auth_attempt
        WHERE ${counts.includes('nameAtAddress')} AND account = ${account} AND network = ${network})
      SELECT count, "limit",
        count(*) FILTER (WHERE NOT failed)::int AS "underWay",
        count(*) FILTER (WHERE failed AND kind <> 'outage')::int AS failures,
        count(*) FILTER (WHERE failed)::int AS "localFailures",
        (array_agg(expires_at ORDER BY expires_at DESC) FILTER (WHERE failed AND kind <> 'outage'))["limit"] AS until,
        (array_agg(expires_at ORDER BY expires_at DESC) FILTER (WHERE failed))["limit"] AS "localUntil"
      FROM counted WHERE expires_at > ${now} GROUP BY count, "limit"`
  }

  private async endAttempt(
    id: string,
    keys: Keys,
    { name, guess = 'password' }: Target,
    { verdict }: Attempt,
  ): Promise<void> {
    if (verdict === 'wrong' || verdict === 'wrongLocally') {
      const failure = {
        failed: true,
        name: storable(name, 320),
        kind: verdict === 'wrong' ? guess : 'outage',
        expiresAt: secondsFromNow(this.settings.throttleWindowSeconds),
      }
      await this.db.passwordAttempt.upsert({ where: { id }, create: { id, ...keys, ...failure }, update: failure })
      return
    }
    if (verdict === 'right') {
      await this.rememberNetwork(keys, id)
    } else {
      await this.db.passwordAttempt.deleteMany({ where: { id } })
    }
  }

  private async rememberNetwork({ account, network }: Keys, endedAttempt = ''): Promise<void> {
    await this.db.batches.run(REMEMBER_NETWORK, endedAttempt, network, account, secondsFromNow(KNOWN_NETWORK_SECONDS))
  }
}
