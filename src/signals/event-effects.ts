import { Injectable } from '@nestjs/common'
import { answersTo } from '../access/authority.js'
import { AccountSync } from '../accounts/account-sync.js'
import { Credentials } from '../accounts/credentials.js'
import { ListedPeople } from '../accounts/listed-people.js'
import { StoredIdentities } from '../accounts/stored-identities.js'
import { audit, subjectOf, type AuditFacts } from '../audit/audit.js'
import type { Transaction } from '../database/database.js'
import { Sessions } from '../sessions/sessions.js'
import { CLOCK_TOLERANCE_SECONDS, type SecurityEvent } from './event-token.js'
import { fromUpstreamSession, NamedPeople, type NamedPerson } from './named-people.js'
import { Refusal } from './refusal.js'
import type { Source } from './signal-sources.js'
import { namesPerson, type Subject } from './subjects.js'
import { EVENT_TYPES, shortNameOf } from './vocabulary.js'

type Effect = 'endSessions' | 'disable' | 'enable'

/** Any other event is recorded, and changes nothing. */
export const EFFECTS = new Map<string, Effect>([
  [EVENT_TYPES.sessionRevoked, 'endSessions'],
  [EVENT_TYPES.sessionsRevoked, 'endSessions'],
  [EVENT_TYPES.tokensRevoked, 'endSessions'],
  [EVENT_TYPES.credentialCompromise, 'endSessions'],
  [EVENT_TYPES.accountDisabled, 'disable'],
  [EVENT_TYPES.accountPurged, 'disable'],
  [EVENT_TYPES.accountEnabled, 'enable'],
])

const SUPERSEDED = 'It changed nothing, because the provider has said otherwise since.'

const secondsAfter = (time: Date, seconds: number): Date => new Date(time.getTime() + seconds * 1000)

const namesOf = ({ ids, emails }: Subject): string | undefined => subjectOf(...emails, ...ids.map(({ sub }) => sub))

function requireSubject({ type, subject }: SecurityEvent, effect: Effect): void {
  if (!subject || (effect !== 'endSessions' && !namesPerson(subject))) {
    throw new Refusal(
      'invalid_request',
      `Its ${shortNameOf(type)} event has no subject in the format email or iss_sub.`,
    )
  }
}

/** What a verified event does to the person that it names. */
@Injectable()
export class EventEffects {
  constructor(
    private readonly namedPeople: NamedPeople,
    private readonly sessions: Sessions,
    private readonly credentials: Credentials,
    private readonly listedPeople: ListedPeople,
    private readonly accounts: AccountSync,
    private readonly storedIdentities: StoredIdentities,
  ) {}

  /** The caller holds the provider. */
  async apply(tx: Transaction, source: Source, event: SecurityEvent, facts: AuditFacts): Promise<void> {
    const effect = EFFECTS.get(event.type)
    if (effect) {
      requireSubject(event, effect)
    }
    const { subject } = event
    const person = subject && (await this.namedPeople.find(tx, source, subject))
    const about = { ...facts, userId: person?.userId, email: person?.user.email, subject: subject && namesOf(subject) }

    let outcome = effect ? 'It names nobody who is linked to this provider.' : 'An event of this type changes nothing.'
    if (person && effect === 'endSessions') {
      outcome = await this.endSessions(tx, person, event)
    } else if (person && effect === 'disable') {
      outcome = await this.disable(tx, source, person, event, about)
    } else if (person && effect === 'enable') {
      outcome = await this.enable(tx, source, person, event, about)
    }
    const message = `The provider sent the event ${shortNameOf(event.type)}. ${outcome}`
    await audit(tx, 'signal.received', message, { ...about, details: { ...facts.details, event: event.type } })
  }

  private async endSessions(tx: Transaction, person: NamedPerson, event: SecurityEvent): Promise<string> {
    const { userId, providerId, user } = person
    const sessionId = event.subject?.sessionId
    // An event's time is in whole seconds, so all of that second counts as before it.
    const openedBefore = { createdAt: { lt: secondsAfter(event.at, 1) } }

    let count: number
    if (sessionId) {
      // A session for which the provider gave no id may be the one that is meant.
      const meant = [...fromUpstreamSession(sessionId), { upstreamSessionId: null, ...openedBefore }]
      const where = { userId, providerId, OR: meant }
      const isLogout = event.fields.initiating_entity === 'user'
      count = await (isLogout
        ? this.sessions.signOut(tx, where, 'loggedOut')
        : this.sessions.end(tx, where, 'sessionEnded'))
    } else {
      const reach = answersTo(user, person) ? { userId } : { userId, providerId }
      count = await this.sessions.end(tx, { ...reach, ...openedBefore }, 'sessionEnded')
      if (count > 0) {
        await this.credentials.voidPending(tx, userId)
      }
    }
    return `It ended ${count} ${count === 1 ? 'session' : 'sessions'}.`
  }

  private async disable(
    tx: Transaction,
    { provider }: Source,
    person: NamedPerson,
    { at }: SecurityEvent,
    facts: AuditFacts,
  ): Promise<string> {
    const { userId, providerId, externalId } = person
    // A provider that has signed the person in since no longer calls them disabled.
    const later = { userId, providerId, createdAt: { gt: secondsAfter(at, CLOCK_TOLERANCE_SECONDS) } }
    if ((await tx.session.count({ where: later })) > 0 || !(await this.recordIfLatest(tx, person, at))) {
      return SUPERSEDED
    }
    const { verdict } = await this.listedPeople.syncPerson(tx, provider, { externalId }, 'signal', facts)
    if (verdict.account) {
      return 'The account is disabled.'
    }
    return verdict.link ? 'The user can no longer sign in through this provider.' : 'The user was inactive already.'
  }

  private async enable(
    tx: Transaction,
    { provider }: Source,
    person: NamedPerson,
    { at }: SecurityEvent,
    facts: AuditFacts,
  ): Promise<string> {
    if (!(await this.recordIfLatest(tx, person, at))) {
      return SUPERSEDED
    }
    if (person.suspendedBy !== 'signal') {
      return 'It changed nothing, because no event had disabled the user.'
    }

    // The event says nothing else of the person, so what the provider said last still holds.
    const { externalId, user } = person
    const lastSaid = this.storedIdentities.of(person) ?? { externalId, email: user.email, attributes: {} }
    const identity = await this.accounts.addScimAttributes(tx, person, lastSaid)
    const { verdict } = await this.listedPeople.syncPerson(tx, provider, { externalId, identity }, 'signal', facts)
    const obstacle = verdict.refusal?.reason ?? verdict.doubt
    return obstacle ? `The user stays inactive. ${obstacle}` : 'The user is active at this provider again.'
  }

  /** Events may arrive out of order. Of two in one second, the later to arrive counts. */
  private async recordIfLatest(tx: Transaction, person: NamedPerson, at: Date): Promise<boolean> {
    const { userId, providerId, signalledAt } = person
    if (signalledAt && signalledAt > at) {
      return false
    }
    await tx.identityLink.updateMany({ where: { userId, providerId }, data: { signalledAt: at } })
    return true
  }
}
