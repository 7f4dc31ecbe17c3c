import { Injectable, type BeforeApplicationShutdown, type OnApplicationBootstrap } from '@nestjs/common'
import pLimit from 'p-limit'
import { ALL } from '../database/changes.js'
import { Chores, expired } from '../database/chores.js'
import { Database, secondsFromNow, type Transaction } from '../database/database.js'
import type { AuditQuota } from '../database/generated/client.js'
import { lockName } from '../database/locks.js'
import { networkOf } from '../http/route-access.js'
import { hashToken } from '../secrets/random-token.js'
import type { Action } from './actions.js'
import { audit, type AuditFacts } from './audit.js'

const WINDOW_SECONDS = 900

/** How many entries of one action are stored in a window. */
const MOST = { alike: 10, fromNetwork: 100, inAll: 1000 }

interface Quota {
  key: string
  most: number
  /** The entry that counts what comes past it. Without one, the latest entry does. */
  overflow?: { message: string; facts: AuditFacts }
}

/** From the narrowest to the widest. */
function quotasOf(action: Action, message: string, facts: AuditFacts): Quota[] {
  const { ip, email, subject, providerId, userId, actorId } = facts
  const network = ip ? networkOf(ip) : 'an unknown IP address'
  const rest = `within ${WINDOW_SECONDS / 60} minutes. The rest are counted here, without their details.`
  return [
    {
      key: hashToken(JSON.stringify([action, network, message, email, subject, providerId, userId, actorId])),
      most: MOST.alike,
    },
    {
      key: `${action} ${network}`,
      most: MOST.fromNetwork,
      overflow: {
        message: `More than ${MOST.fromNetwork} events of this type came from ${network} ${rest}`,
        facts: { ip },
      },
    },
    {
      key: action,
      most: MOST.inAll,
      overflow: { message: `More than ${MOST.inAll} events of this type occurred ${rest}`, facts: {} },
    },
  ]
}

/** The audit log for events that anyone can cause at will. Past a quota they are counted, and not stored. */
@Injectable()
export class BoundedAudit implements OnApplicationBootstrap, BeforeApplicationShutdown {
  /** The quotas that are known to be used up, so that a flood costs no query. */
  private readonly usedUp = new Map<string, AuditQuota>()
  /** The repeats that are still to be written, by entry. */
  private readonly repeats = new Map<string, number>()
  /** They wait for the same lock anyway, and must not fill the pool meanwhile. */
  private readonly inTurn = pLimit(2)

  constructor(
    private readonly db: Database,
    private readonly chores: Chores,
  ) {
    db.changes.subscribe((topic) => topic === ALL && this.usedUp.clear())
  }

  onApplicationBootstrap(): void {
    this.chores.every(1, 'count repeated audit entries', () => this.flush())
    this.chores.sweep('audit quotas', (limit) => this.db.auditQuota.deleteMany({ where: expired(), limit }))
  }

  beforeApplicationShutdown(): Promise<void> {
    return this.flush().catch(() => undefined)
  }

  /** Gives the id of the entry that has the event, or counts it. Never call it in a transaction. */
  async record(action: Action, message: string, facts: AuditFacts): Promise<string> {
    const quotas = quotasOf(action, message, facts)
    const write = async (): Promise<string> => {
      const { entryId, isRepeat, rows } = await this.db.atomically((tx) =>
        this.write(tx, quotas, action, message, facts),
      )
      for (const row of rows) {
        this.usedUp.set(row.key, row)
      }
      return isRepeat ? this.count(entryId) : entryId
    }
    return this.countIfUsedUp(quotas) ?? this.inTurn(() => this.countIfUsedUp(quotas) ?? write())
  }

  private countIfUsedUp(quotas: Quota[]): string | undefined {
    const now = new Date()
    const row = quotas.map(({ key }) => this.usedUp.get(key)).find((known) => known && known.expiresAt > now)
    return row && this.count(row.entryId)
  }

  private count(entryId: string): string {
    this.repeats.set(entryId, (this.repeats.get(entryId) ?? 0) + 1)
    return entryId
  }

  /** `rows` are the quotas that it found used up. */
  private async write(
    tx: Transaction,
    quotas: Quota[],
    action: Action,
    message: string,
    facts: AuditFacts,
  ): Promise<{ entryId: string; isRepeat: boolean; rows: AuditQuota[] }> {
    await lockName(tx, `audit:${action}`)
    const now = new Date()
    const rows = await tx.auditQuota.findMany({
      where: { key: { in: quotas.map(({ key }) => key) }, expiresAt: { gt: now } },
    })
    const rowOf = ({ key }: Quota): AuditQuota | undefined => rows.find((row) => row.key === key)
    const countOf = (quota: Quota): number => rowOf(quota)?.count ?? 0

    const usedUp = quotas
      .filter((quota) => countOf(quota) >= quota.most + (quota.overflow ? 1 : 0))
      .flatMap((quota) => rowOf(quota) ?? [])
    if (usedUp[0]) {
      return { entryId: usedUp[0].entryId, isRepeat: true, rows: usedUp }
    }

    const reached = quotas.findLastIndex((quota) => countOf(quota) >= quota.most)
    const entry = quotas[reached]?.overflow ?? { message, facts }
    const entryId = await audit(tx, action, entry.message, entry.facts)
    await tx.$executeRaw`
      INSERT INTO auth_log_quota AS quota (key, count, entry_id, expires_at)
      SELECT unnest(${quotas.slice(Math.max(reached, 0)).map(({ key }) => key)}::text[]), 1, ${entryId}, ${secondsFromNow(WINDOW_SECONDS)}
      ON CONFLICT (key) DO UPDATE SET entry_id = excluded.entry_id,
        count = CASE WHEN quota.expires_at > ${now} THEN quota.count + 1 ELSE 1 END,
        expires_at = CASE WHEN quota.expires_at > ${now} THEN quota.expires_at ELSE excluded.expires_at END`
    return { entryId, isRepeat: false, rows: [] }
  }

  private async flush(): Promise<void> {
    for (const [key, { expiresAt }] of this.usedUp) {
      if (expiresAt <= new Date()) {
        this.usedUp.delete(key)
      }
    }
    for (const [id, count] of [...this.repeats]) {
      this.repeats.delete(id)
      await this.db.auditEntry.updateMany({ where: { id }, data: { repeats: { increment: count } } })
    }
  }
}
