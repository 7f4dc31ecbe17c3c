import { Injectable } from '@nestjs/common'
import { AuditFacts, subjectOf } from '../audit/audit.js'
import { Database } from '../database/database.js'
import { holdProvider } from '../database/locks.js'
import { Problem } from '../http/problems.js'
import { ProviderHealth, RETRY_AFTER_SECONDS } from '../providers/provider-health.js'
import { LOCAL_PROVIDER, ProviderRegistry, RunningProvider, StoredProvider } from '../providers/provider-registry.js'
import { AccountSync } from './account-sync.js'
import { Assertions } from './assertions.js'
import { isIdle } from './listing.js'
import { Listed, Listings } from './listings.js'

/** A directory that takes this long to fail is left alone for a while, so that it does not slow every request. */
const HANG_MS = 1000
const LEAVE_ALONE_MS = 15_000
const REMEMBERED = 30_000

export const isDirectory = ({ provider }: RunningProvider): boolean => !!provider.lookUpById

/**
 * Asks the directories that an account is linked to, when it comes in some other way: by a password, a link, a passkey,
 * another provider or a key. The account then follows their answers. In an outage their last word stands.
 */
@Injectable()
export class DirectoryChecks {
  /** Until when a directory, or one person in it, is not asked again. */
  private readonly restsUntil = new Map<string, number>()

  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly health: ProviderHealth,
    private readonly accounts: AccountSync,
    private readonly assertions: Assertions,
    private readonly listings: Listings,
  ) {}

  /** The ids of the enabled directories. */
  async ids(): Promise<string[]> {
    return (await this.registry.enabled()).filter(isDirectory).map(({ record }) => record.id)
  }

  /**
   * Gives whether any was asked, and so the account may have changed. It throws if the account answers to a directory
   * that hides the person's state, or has lost its seat. Never call it in a transaction.
   */
  async consult(userId: string, links: { providerId: string }[], facts: AuditFacts): Promise<boolean> {
    let wasAsked = false
    for (const { providerId } of links.filter((link) => link.providerId !== LOCAL_PROVIDER)) {
      const stored = await this.registry.findEnabled(providerId)
      if (stored && isDirectory(stored) && !this.isResting(providerId) && !this.isResting(`${providerId}/${userId}`)) {
        await this.check(stored, userId, facts)
        wasAsked = true
      }
    }
    return wasAsked
  }

  private async check(stored: StoredProvider, userId: string, facts: AuditFacts): Promise<void> {
    const { id: providerId, recheckSeconds } = stored.record
    const link = await this.db.identityLink.findFirst({ where: { userId, providerId, provisional: false } })
    if (!link) {
      return
    }
    const { externalId } = link
    const began = Date.now()
    const answer = await this.health.ask(stored, async () =>
      stored.provider.lookUpById?.(externalId, this.assertions.of(link)),
    )
    if (!answer) {
      return
    }

    if (answer.status === 'unreachable') {
      await this.health.noteFailure(stored.row, answer.reason)
      if (answer.isIncomplete && link.governs) {
        throw new Problem('providerUnreachable', undefined, { retryAfterSeconds: RETRY_AFTER_SECONDS })
      }
      if (Date.now() - began > HANG_MS) {
        this.rest(providerId, LEAVE_ALONE_MS)
      }
      return
    }

    await this.health.noteSuccess(stored.row)
    if (answer.status === 'active') {
      await this.follow(
        stored,
        { externalId, identity: await this.accounts.withPushed(this.db, link, answer.identity) },
        facts,
      )
      this.rest(`${providerId}/${userId}`, recheckSeconds * 1000)
    } else {
      await this.follow(stored, { externalId }, { ...facts, subject: subjectOf(...(answer.names ?? []), externalId) })
    }
  }

  /** Most answers change nothing, and those take no lock. */
  private async follow(stored: StoredProvider, person: Listed, facts: AuditFacts): Promise<void> {
    const [judged] = await this.listings.judge(
      this.db,
      stored,
      [person],
      await this.listings.roomOf(this.db, stored),
      'recheck',
    )
    if (!judged?.account || isIdle(judged.verdict)) {
      return
    }
    const followed = await this.db.atomically(async (tx) =>
      (await holdProvider(tx, stored.record.id)) === stored.revision
        ? this.listings.follow(tx, stored, person, 'recheck', facts)
        : undefined,
    )
    if (judged.verdict.account === 'enable' && followed?.verdict.refusal?.code === 'memberLimitReached') {
      throw new Problem('memberLimitReached')
    }
  }

  private isResting(key: string): boolean {
    return Date.now() < (this.restsUntil.get(key) ?? 0)
  }

  private rest(key: string, ms: number): void {
    if (this.restsUntil.size >= REMEMBERED) {
      this.restsUntil.clear()
    }
    if (ms > 0) {
      this.restsUntil.set(key, Date.now() + ms)
    }
  }
}
