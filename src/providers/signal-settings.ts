import { z } from 'zod'
import { isLoopback } from '../http/addresses.js'
import type { JsonObject } from '../http/merge-patch.js'
import type { FieldError } from '../http/problems.js'
import { line } from '../http/validation.js'
import { certificates, httpUrl, secret } from './config-fields.js'

export const POLL_SECONDS = 10

/** As for a logout token. An event that is polled has waited at the transmitter, and may be as old as any. */
const PUSHED_AGE_SECONDS = 300
export const MAX_EVENT_AGE_SECONDS = 86_400

const SECRETS = ['clientSecret', 'token'] as const

export const SIGNAL_SECRET_PATHS = SECRETS.map((field) => `signals.${field}`)

/**
 * A provider's Shared Signals transmitter. `{ issuer }` is enough to take its pushes. With credentials, such as
 * `{ issuer, clientId, clientSecret, delivery: 'poll' }`, Holdfast also keeps the stream there.
 */
export const signalSettings = z.strictObject({
  issuer: httpUrl
    .refine((url) => !/[?#]/.test(url), 'must not have a query or a fragment')
    .describe("The transmitter's issuer URL."),
  audience: line(2000).optional().describe('The `aud` of its events. By default the push URL.'),
  delivery: z.enum(['push', 'poll']).optional().describe('By default `push`. Polling needs credentials.'),
  pollSeconds: z
    .number()
    .int()
    .min(1)
    .max(3600)
    .optional()
    .describe(`The time between polls. By default ${POLL_SECONDS}.`),
  maxAgeSeconds: z
    .number()
    .int()
    .min(60)
    .max(MAX_EVENT_AGE_SECONDS)
    .optional()
    .describe(
      `An older event is refused. By default ${PUSHED_AGE_SECONDS}, and with polling ${MAX_EVENT_AGE_SECONDS}.`,
    ),
  clientId: line(500).optional().describe('A client that may manage streams there, with client credentials.'),
  clientSecret: secret(line(2000), "That client's secret.").optional(),
  tokenUrl: httpUrl.optional().describe("By default the token endpoint in the issuer's discovery document."),
  scope: line(500).optional().describe('By default `ssf.manage ssf.read`.'),
  token: secret(
    line(8000).regex(/^[!-~]+$/, 'must be the token alone, without spaces'),
    'A bearer token, instead of a client.',
  ).optional(),
  caCertificate: certificates
    .pipe(z.string())
    .optional()
    .describe("The transmitter's CA certificate, if it is not the provider's."),
})

export type SignalSettings = z.infer<typeof signalSettings>
export type SignalSecrets = Pick<SignalSettings, (typeof SECRETS)[number]>

export function signalSecretsOf(signals: SignalSettings | null): SignalSecrets {
  return Object.fromEntries(SECRETS.flatMap((field) => (signals?.[field] ? [[field, signals[field]]] : [])))
}

export function withoutSignalSecrets(signals: SignalSettings | null): SignalSettings | null {
  if (!signals) {
    return null
  }
  const { clientSecret: _clientSecret, token: _token, ...shown } = signals
  return shown
}

export const maxAgeOf = ({ maxAgeSeconds, delivery }: SignalSettings): number =>
  maxAgeSeconds ?? (delivery === 'poll' ? MAX_EVENT_AGE_SECONDS : PUSHED_AGE_SECONDS)

export const hasCredentials = ({ clientId, token }: SignalSettings): boolean => !!clientId || !!token

/** Not in the schema, because a config file may leave out the secrets that are stored already. */
export function signalErrors(signals: SignalSettings | null, allowInsecure: boolean): FieldError[] {
  if (!signals) {
    return []
  }
  const errors: FieldError[] = []
  for (const field of ['issuer', 'tokenUrl'] as const) {
    const url = URL.parse(signals[field] ?? '')
    if (url?.protocol === 'http:' && !isLoopback(url) && !allowInsecure) {
      errors.push({ path: `signals.${field}`, message: 'is not encrypted; use https://, or set config.allowInsecure' })
    }
  }
  if (signals.clientId && !signals.clientSecret) {
    errors.push({ path: 'signals.clientSecret', message: 'is required with clientId' })
  }
  if (signals.delivery === 'poll' && !hasCredentials(signals)) {
    errors.push({ path: 'signals.delivery', message: 'can be poll only with clientId and clientSecret, or with token' })
  }
  return errors
}

/** Otherwise anyone who may edit a provider could have its secrets sent to a server of their own. */
export function signalSecretsToRepeat(
  before: SignalSettings | null,
  after: SignalSettings | null,
  given: JsonObject,
): FieldError[] {
  if (!after || (before?.issuer === after.issuer && before.tokenUrl === after.tokenUrl)) {
    return []
  }
  return SECRETS.filter((field) => after[field] && given[field] === undefined).map((field) => ({
    path: `signals.${field}`,
    message: 'must be given again, because it would now be sent to another URL',
  }))
}
