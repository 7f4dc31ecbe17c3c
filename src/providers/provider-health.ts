import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { audit, storable } from '../audit/audit.js'
import { Chores, expired } from '../database/chores.js'
import { Database, secondsFromNow } from '../database/database.js'
import type { Provider as ProviderRow } from '../database/generated/client.js'
import { log } from '../environment/log.js'
import { messageOf } from '../environment/operator-error.js'
import { pauseAskedBy } from '../http/retry-after.js'
import { ProviderRegistry, type StoredProvider } from './provider-registry.js'
import { Recheck } from './provider.js'
import { firstUse } from './replays.js'

const isRecent = (time: Date | null): boolean => time !== null && time > secondsFromNow(-60)

/** When a caller should try again after an outage. */
export const RETRY_AFTER_SECONDS = 5

export type Unreachable = Extract<Recheck, { status: 'unreachable' }> & { isPause?: boolean }

/** For how many more seconds a provider has asked to be left alone. */
export const pauseOf = ({ row }: StoredProvider): number =>
  Math.max(0, Math.ceil(((row.pausedUntil?.getTime() ?? 0) - Date.now()) / 1000))

/** How each provider is doing, and the upkeep that it needs. */
@Injectable()
export class ProviderHealth implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly chores: Chores,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.sweep('replay records', (limit) => this.db.replayRecord.deleteMany({ where: expired(), limit }))
    this.chores.every(60, 'maintain providers', async () => {
      await Promise.all((await this.registry.enabled()).map((stored) => this.maintain(stored)))
    })
  }

  /** Asks a provider about a person, unless it wants a pause. Whatever goes wrong is `unreachable`. */
  async ask<Answer>(stored: StoredProvider, question: () => Promise<Answer>): Promise<Answer | Unreachable> {
    const pause = pauseOf(stored)
    if (pause > 0) {
      return {
        status: 'unreachable',
        reason: `The provider has asked for a pause until ${stored.row.pausedUntil?.toISOString()}.`,
        isPause: true,
      }
    }
    try {
      return await question()
    } catch (error) {
      return { status: 'unreachable', reason: messageOf(error), isPause: await this.noteRetryAfter(stored.row, error) }
    }
  }

  /** Whether the error asks for a pause. That then holds for all instances. */
  async noteRetryAfter({ id, revision }: ProviderRow, error: unknown): Promise<boolean> {
    const seconds = pauseAskedBy(error)
    if (seconds) {
      await this.db.provider.updateMany({ where: { id, revision }, data: { pausedUntil: secondsFromNow(seconds) } })
    }
    return !!seconds
  }

  // Both notes skip a write that would say nothing new, or every keepalive would queue for the provider's row.

  async noteSuccess({ id, lastUsedAt, lastError }: ProviderRow): Promise<void> {
    if (lastError === null && isRecent(lastUsedAt)) {
      return
    }
    await this.db.provider.updateMany({
      where: { id },
      data: { lastUsedAt: new Date(), lastError: null, lastErrorAt: null },
    })
  }

  async noteFailure({ id, revision, lastError, lastErrorAt, pausedUntil }: ProviderRow, reason: string): Promise<void> {
    const text = storable(reason, 1000)
    const isPaused = lastError !== null && pausedUntil !== null && pausedUntil > new Date()
    if (isPaused || (lastError === text && isRecent(lastErrorAt))) {
      return
    }
    log.warn({ provider: id, reason: text }, 'A provider is unreachable')
    await this.db.provider.updateMany({ where: { id, revision }, data: { lastError: text, lastErrorAt: new Date() } })
  }

  async warningsOf({ provider, broken }: StoredProvider): Promise<string[]> {
    if (broken) {
      return [broken]
    }
    return (await provider.warnings?.().catch((error: unknown) => [messageOf(error)])) ?? []
  }

  private async maintain(stored: StoredProvider): Promise<void> {
    const providerId = stored.record.id
    await stored.provider.maintain?.().catch((error: unknown) => this.noteFailure(stored.row, messageOf(error)))
    for (const text of await this.warningsOf(stored)) {
      // Once a day, whichever instance comes first.
      if (await firstUse(this.db, providerId, `warning:${text}`, secondsFromNow(86_400))) {
        await audit(this.db, 'provider.warning', text, { providerId })
      }
    }
  }
}
