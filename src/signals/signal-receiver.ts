import { Injectable } from '@nestjs/common'
import { audit, storable, type AuditFacts } from '../audit/audit.js'
import { BoundedAudit } from '../audit/bounded-audit.js'
import { Database, type Transaction } from '../database/database.js'
import { holdProvider } from '../database/locks.js'
import { messageOf } from '../environment/operator-error.js'
import type { JsonObject } from '../http/merge-patch.js'
import { Problem } from '../http/problems.js'
import { ProviderRegistry } from '../providers/provider-registry.js'
import { firstUse } from '../providers/replays.js'
import { maxAgeOf } from '../providers/signal-settings.js'
import { EventEffects } from './event-effects.js'
import { checkEnvelope, readEventToken, type SecurityEvent } from './event-token.js'
import { Refusal, type RefusalView } from './refusal.js'
import { SignalSources, type Source } from './signal-sources.js'
import { EVENT_TYPES, shortNameOf } from './vocabulary.js'

const tryAgain = (detail: string): Problem => new Problem('unavailable', detail, { retryAfterSeconds: 5 })

/**
 * Takes an event token, however it came. A method gives the refusal of one that is at fault, and throws if the token
 * could not be judged, so that the transmitter sends it again.
 */
@Injectable()
export class SignalReceiver {
  constructor(
    private readonly db: Database,
    private readonly registry: ProviderRegistry,
    private readonly sources: SignalSources,
    private readonly effects: EventEffects,
    private readonly boundedAudit: BoundedAudit,
  ) {}

  takePushed(providerId: string, token: string, ip: string): Promise<RefusalView | undefined> {
    const facts = { providerId, ip }
    return this.reportingRefusal(facts, async () => {
      const provider = await this.registry.findEnabled(storable(providerId, 200))
      const source = provider && this.sources.of(provider)
      if (!source) {
        throw new Refusal('access_denied', 'No enabled provider with this id has signals.issuer.')
      }
      await this.take(source, token, 'stranger', facts)
    })
  }

  takePolled(source: Source, token: string): Promise<RefusalView | undefined> {
    const facts = { providerId: source.provider.record.id }
    return this.reportingRefusal(facts, () => this.take(source, token, 'provider', facts))
  }

  private async reportingRefusal(facts: AuditFacts, work: () => Promise<void>): Promise<RefusalView | undefined> {
    try {
      await work()
      return undefined
    } catch (error) {
      if (!(error instanceof Refusal)) {
        throw error
      }
      await this.boundedAudit.record('signal.refused', `An event was refused: ${error.message}`, facts)
      return { err: error.code, description: error.message }
    }
  }

  private async take(source: Source, token: string, from: 'provider' | 'stranger', facts: AuditFacts): Promise<void> {
    checkEnvelope(token, source.transmitter.settings.issuer)
    const claims = await source.transmitter.verify(token, from).catch(async (error: unknown) => {
      if (error instanceof Refusal || from === 'provider') {
        throw error
      }
      await this.boundedAudit.record('signal.refused', `An event could not be verified: ${messageOf(error)}`, facts)
      await this.sources.noteError(source.provider.record.id, messageOf(error))
      throw tryAgain("The transmitter's keys could not be fetched. Send the event again later.")
    })

    try {
      await this.db.atomically((tx) => this.commit(tx, source, claims, facts))
    } catch (error) {
      // Only now is it known to come from the transmitter, so no stranger's text reaches the provider's page.
      if (error instanceof Refusal) {
        await this.sources.noteError(source.provider.record.id, `An event was refused: ${error.message}`)
      }
      throw error
    }
  }

  private async commit(tx: Transaction, source: Source, claims: JsonObject, facts: AuditFacts): Promise<void> {
    const providerId = source.provider.record.id
    if ((await holdProvider(tx, providerId)) !== source.provider.revision) {
      throw tryAgain('The provider has just been changed. Send the event again.')
    }
    const stream = await tx.signalSource.findUnique({ where: { providerId } })
    const { settings } = source.transmitter
    const audiences = [settings.audience ?? source.pushUrl, ...(stream?.audience ?? [])]
    const { id, validUntil, events } = readEventToken(claims, [...new Set(audiences)], maxAgeOf(settings))
    // A transmitter that missed our answer sends the event again, and must get the same answer (RFC 8935, 2).
    if (!(await firstUse(tx, providerId, `signal:${id}`, validUntil))) {
      return
    }

    const about = { ...facts, details: { jti: id } }
    for (const event of events) {
      if (event.type === EVENT_TYPES.verification) {
        await this.takeVerification(tx, providerId, event, stream?.verificationState, about)
      } else {
        await this.effects.apply(tx, source, event, about)
      }
    }
    const lastEventType = events.map(({ type }) => shortNameOf(type)).at(-1)
    const data = { lastEventType, lastEventAt: new Date(), lastError: null, lastErrorAt: null }
    await tx.signalSource.updateMany({ where: { providerId }, data })
  }

  /** One that the transmitter sends of its own accord has no state (SSF 1.0, 8.1.4.1). */
  private async takeVerification(
    tx: Transaction,
    providerId: string,
    { fields: { state } }: SecurityEvent,
    expected: string | null | undefined,
    facts: AuditFacts,
  ): Promise<void> {
    if (expected && state !== undefined && state !== expected) {
      throw new Refusal('invalid_state', 'Its state is not that of the latest request for verification.')
    }
    await tx.signalSource.updateMany({ where: { providerId }, data: { verifiedAt: new Date() } })
    await audit(tx, 'signal.received', 'The provider sent the event verification. The stream works.', facts)
  }
}
