// How much a SAML app's settings may hold. The console checks a file against these before it sends one.

export const MAX_METADATA_BYTES = 512 * 1024
export const MAX_CERTIFICATE_BYTES = 20_000
