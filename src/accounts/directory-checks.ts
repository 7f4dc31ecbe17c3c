import { Injectable } from '@nestjs/common'
import { AuditFacts, subjectOf } from '../audit/audit.js'
import { Database } from '../database/database.js'
import { holdProvider } from '../database/locks.js'
import { Problem } from '../http/problems.js'
import { ProviderHealth, RETRY_AFTER_SECONDS } from '../providers/provider-health.js'
import { LOCAL_PROVIDER, ProviderRegistry, RunningProvider, StoredProvider } from '../providers/provider-registry.js'
import { AccountSync } from './account-sync.js'
import { ListedPerson, ListedPeople } from './listed-people.js'
import { changesNothing } from './reconcile-listed.js'
import { StoredIdentities } from './stored-identities.js'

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
  private readonly skippedUntil = new Map<string, number>()

  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly health: ProviderHealth,
    private readonly accounts: AccountSync,
    private readonly storedIdentities: StoredIdentities,
    private readonly listedPeople: ListedPeople,
  ) {}

  /** The ids of the enabled directories. */
  async enabledIds(): Promise<string[]> {
    return (await this.registry.enabled()).filter(isDirectory).map(({ record }) => record.id)
  }

  /**
   * Gives whether any was asked, and so the account may have changed. It throws if the account answers to a directory
   * that hides the person's state, or has lost its seat. Never call it in a transaction.
   */
  async recheckLinks(userId: string, links: { providerId: string }[], facts: AuditFacts): Promise<boolean> {
    let wasAsked = false
    for (const { providerId } of links.filter((link) => link.providerId !== LOCAL_PROVIDER)) {
      const stored = await this.registry.findEnabled(providerId)
      if (stored && isDirectory(stored) && !this.isSkipped(providerId) && !this.isSkipped(`${providerId}/${userId}`)) {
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
      stored.provider.lookUpById?.(externalId, this.storedIdentities.of(link)),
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
        this.skipFor(providerId, LEAVE_ALONE_MS)
      }
      return
    }

    await this.health.noteSuccess(stored.row)
    if (answer.status === 'active') {
      await this.applyAnswer(
        stored,
        { externalId, identity: await this.accounts.addScimAttributes(this.db, link, answer.identity) },
        facts,
      )
      this.skipFor(`${providerId}/${userId}`, recheckSeconds * 1000)
    } else {
      await this.applyAnswer(
        stored,
        { externalId },
        { ...facts, subject: subjectOf(...(answer.names ?? []), externalId) },
      )
    }
  }

  /** Most answers change nothing, and those take no lock. */
  private async applyAnswer(stored: StoredProvider, person: ListedPerson, facts: AuditFacts): Promise<void> {
    const [planned] = await this.listedPeople.planPage(
      this.db,
      stored,
      [person],
      await this.listedPeople.readSeats(this.db, stored),
      'recheck',
    )
    if (!planned?.account || changesNothing(planned.verdict)) {
      return
    }
    const synced = await this.db.atomically(async (tx) =>
      (await holdProvider(tx, stored.record.id)) === stored.revision
        ? this.listedPeople.syncPerson(tx, stored, person, 'recheck', facts)
        : undefined,
    )
    if (planned.verdict.account === 'enable' && synced?.verdict.refusal?.code === 'memberLimitReached') {
      throw new Problem('memberLimitReached')
    }
  }

  private isSkipped(key: string): boolean {
    return Date.now() < (this.skippedUntil.get(key) ?? 0)
  }

  private skipFor(key: string, ms: number): void {
    if (this.skippedUntil.size >= REMEMBERED) {
      this.skippedUntil.clear()
    }
    if (ms > 0) {
      this.skippedUntil.set(key, Date.now() + ms)
    }
  }
}
