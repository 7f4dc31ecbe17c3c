/** The ways in which an app can be told, each with what one message is called. */
export const CHANNEL_NAMES = {
  'back-channel-logout': 'back-channel logout',
  'saml-logout': 'SAML logout',
  scim: 'SCIM change',
  signal: 'signal',
  // An admin's word, for an app that cannot give its own.
  'by-hand': 'removal by hand',
} as const

export type Channel = keyof typeof CHANNEL_NAMES
