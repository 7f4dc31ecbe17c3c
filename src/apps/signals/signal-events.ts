import type { JsonObject } from '../../http/merge-patch.js'
import { EVENT_TYPES } from '../../signals/vocabulary.js'
import type { AccountChange } from '../delivery/access-follower.js'
import { LOSS_REASONS, type Loss } from '../delivery/access-loss.js'
import type { NewNotice } from '../delivery/app-notices.js'
import type { CredentialChange } from '../delivery/person-changes.js'
import { endingSession, type EndedEntry } from '../logout/app-sign-out.js'

// Which event tells an app of what (CAEP 1.0, RISC 1.0, and the CAEP Interoperability Profile).

export interface Signal {
  type: string
  /** Its subject: the notice's person, only their session, or the stream itself. */
  about: 'person' | 'session' | 'stream'
  fields: JsonObject
  notice: Omit<NewNotice, 'channel' | 'event' | 'payload'>
}

/** A passkey may be of either FIDO2 kind, and Holdfast does not record which. */
const CREDENTIALS = {
  password: { type: 'password', name: 'password' },
  totp: { type: 'app', name: 'authenticator app' },
  passkey: { type: 'fido2-roaming', name: 'passkey' },
}

const CHANGES = { create: 'added', update: 'changed', delete: 'removed' }

const circumstances = (at: Date, reason: string): JsonObject => ({
  event_timestamp: Math.floor(at.getTime() / 1000),
  reason_admin: { en: reason },
})

function aboutPerson({ app, userId, at }: AccountChange, type: string, reason: string, fields?: JsonObject): Signal {
  return {
    type,
    about: 'person',
    fields: { ...circumstances(at, reason), ...fields },
    notice: { appId: app.id, userId },
  }
}

/**
 * A logout or an expiry names its one session. A revocation names the person: the profile obliges a receiver to know
 * only `email` and `iss_sub`, and one that skipped the event would keep a session that must end.
 */
export function signalOfEntry(entry: EndedEntry): Signal {
  const { learnedAt, endReason } = entry
  const ordinary = endReason === 'sessionExpired' ? 'The session expired.' : 'The user signed out.'
  return {
    type: EVENT_TYPES.sessionRevoked,
    about: learnedAt ? 'person' : 'session',
    fields: circumstances(learnedAt ?? new Date(), learnedAt ? 'A session of the user was revoked.' : ordinary),
    notice: endingSession(entry),
  }
}

/** A stream that did not ask for `account-disabled` still hears that the person's sessions are over. */
export function signalOfLoss(change: AccountChange, { reason, at }: Loss, delivered: string[]): Signal {
  const isDisabled = (reason === 'disabled' || reason === 'deleted') && delivered.includes(EVENT_TYPES.accountDisabled)
  const type = isDisabled ? EVENT_TYPES.accountDisabled : EVENT_TYPES.sessionRevoked
  const signal = aboutPerson({ ...change, at }, type, `The user lost access: ${LOSS_REASONS[reason]}.`)
  return { ...signal, notice: { ...signal.notice, ends: 'person', learnedAt: at } }
}

export const signalOfReturn = (change: AccountChange): Signal =>
  aboutPerson(change, EVENT_TYPES.accountEnabled, 'The account is enabled again.')

export function signalOfCredential(change: AccountChange, credential: CredentialChange): Signal {
  const { type, name } = CREDENTIALS[credential.type]
  const fields = { credential_type: type, change_type: credential.change }
  return aboutPerson(
    change,
    EVENT_TYPES.credentialChange,
    `The user's ${name} was ${CHANGES[credential.change]}.`,
    fields,
  )
}

export function signalOfClaims(change: AccountChange, claims: JsonObject): Signal {
  const signal = aboutPerson(change, EVENT_TYPES.tokenClaimsChange, "The user's claims changed.", { claims })
  return { ...signal, notice: { ...signal.notice, isBulk: change.kinds.every((kind) => kind === 'app') } }
}

export const signalOfVerification = (appId: string, state: string | undefined): Signal => ({
  type: EVENT_TYPES.verification,
  about: 'stream',
  fields: { state },
  notice: { appId, userId: '' },
})
