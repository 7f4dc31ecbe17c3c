import { z } from 'zod'

/** Why an event is refused, as its transmitter is told (RFC 8935, 2.3). */
export const refusalView = z.object({
  err: z.enum([
    'invalid_request',
    'invalid_key',
    'invalid_issuer',
    'invalid_audience',
    'invalid_state',
    'access_denied',
  ]),
  description: z.string(),
})

export type RefusalView = z.infer<typeof refusalView>

/** The event is at fault, so sending it again would not help. */
export class Refusal extends Error {
  constructor(
    readonly code: RefusalView['err'],
    description: string,
  ) {
    super(description)
  }
}
