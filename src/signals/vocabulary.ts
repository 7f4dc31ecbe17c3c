// The names that the Shared Signals Framework 1.0, CAEP and RISC give things, for receiving and for transmitting.

const SCHEMAS = 'https://schemas.openid.net/secevent'

export const EVENT_TYPES = {
  sessionRevoked: `${SCHEMAS}/caep/event-type/session-revoked`,
  credentialChange: `${SCHEMAS}/caep/event-type/credential-change`,
  tokenClaimsChange: `${SCHEMAS}/caep/event-type/token-claims-change`,
  accountDisabled: `${SCHEMAS}/risc/event-type/account-disabled`,
  accountEnabled: `${SCHEMAS}/risc/event-type/account-enabled`,
  accountPurged: `${SCHEMAS}/risc/event-type/account-purged`,
  credentialCompromise: `${SCHEMAS}/risc/event-type/credential-compromise`,
  sessionsRevoked: `${SCHEMAS}/risc/event-type/sessions-revoked`,
  tokensRevoked: `${SCHEMAS}/oauth/event-type/tokens-revoked`,
  verification: `${SCHEMAS}/ssf/event-type/verification`,
  streamUpdated: `${SCHEMAS}/ssf/event-type/stream-updated`,
} as const

/** Such as `session-revoked`. */
export const shortNameOf = (eventType: string): string => eventType.slice(eventType.lastIndexOf('/') + 1)

export const DELIVERY_METHODS = { push: 'urn:ietf:rfc:8935', poll: 'urn:ietf:rfc:8936' } as const

export const TOKEN_TYPE = 'secevent+jwt'

export const SCOPES = { manage: 'ssf.manage', read: 'ssf.read' } as const
