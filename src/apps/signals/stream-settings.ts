import { z } from 'zod'
import type { AppStream } from '../../database/generated/client.js'
import { httpUrl } from '../../http/urls.js'
import { line } from '../../http/validation.js'
import { DELIVERY_METHODS, EVENT_TYPES, SCOPES } from '../../signals/vocabulary.js'

// A stream as its app gives and reads it (SSF 1.0, 8.1). Members that are unknown here are ignored.

export const MIN_VERIFICATION_SECONDS = 5

export const SUPPORTED_EVENTS: string[] = [
  EVENT_TYPES.sessionRevoked,
  EVENT_TYPES.credentialChange,
  EVENT_TYPES.tokenClaimsChange,
  EVENT_TYPES.accountDisabled,
  EVENT_TYPES.accountEnabled,
]

const delivery = z.discriminatedUnion('method', [
  z.object({
    method: z.literal(DELIVERY_METHODS.push),
    endpoint_url: httpUrl,
    authorization_header: line(8000)
      .regex(/^[ -~]+$/, 'must be one line of ASCII')
      .optional(),
  }),
  z.object({ method: z.literal(DELIVERY_METHODS.poll) }),
])

export const streamInput = z.object({
  delivery: delivery.optional(),
  events_requested: z.array(line(500)).max(100).optional(),
  description: z.string().max(1000).optional(),
})

export const streamReference = z.object({ stream_id: line() })

export const streamChange = streamInput.extend({
  ...streamReference.shape,
  iss: z.string().optional(),
  aud: z.union([z.string(), z.array(z.string())]).optional(),
})

export const statusChange = streamReference.extend({
  status: z.enum(['enabled', 'paused', 'disabled']),
  reason: z.string().max(1000).optional(),
})

export const verificationRequest = streamReference.extend({ state: z.string().max(1000).optional() })

export type StreamInput = z.infer<typeof streamInput>
export type StreamChange = z.infer<typeof streamChange>
export type StatusChange = z.infer<typeof statusChange>
export type VerificationRequest = z.infer<typeof verificationRequest>

export interface StreamConfiguration {
  stream_id: string
  iss: string
  aud: string
  delivery: { method: string; endpoint_url: string }
  events_supported: string[]
  events_requested: string[]
  events_delivered: string[]
  min_verification_interval: number
  description?: string
}

/** An admin lets an app receive signals by giving it one of the scopes, and ends that by taking them. */
export const takesSignals = ({ scopes }: { scopes: string[] }): boolean =>
  scopes.includes(SCOPES.manage) || scopes.includes(SCOPES.read)

export const deliveredEvents = ({ eventsRequested }: AppStream): string[] =>
  SUPPORTED_EVENTS.filter((type) => eventsRequested.includes(type))

/** Whether its events stay here until the app polls, or resumes the stream. */
export const holdsEvents = ({ status, pushUrl }: AppStream): boolean =>
  status === 'paused' || (status === 'enabled' && pushUrl === null)

export const authorizationRow = (streamId: string): string => `app_stream/${streamId}`

export const configurationOf = (stream: AppStream, issuer: string): StreamConfiguration => ({
  stream_id: stream.id,
  iss: issuer,
  aud: stream.appId,
  delivery: stream.pushUrl
    ? { method: DELIVERY_METHODS.push, endpoint_url: stream.pushUrl }
    : { method: DELIVERY_METHODS.poll, endpoint_url: `${issuer}/ssf/poll/${stream.id}` },
  events_supported: SUPPORTED_EVENTS,
  events_requested: stream.eventsRequested,
  events_delivered: deliveredEvents(stream),
  min_verification_interval: MIN_VERIFICATION_SECONDS,
  description: stream.description ?? undefined,
})

export const statusOf = ({ id, status, statusReason }: AppStream): StatusChange => ({
  stream_id: id,
  status: status as StatusChange['status'],
  reason: statusReason ?? undefined,
})
