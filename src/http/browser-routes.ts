import { z } from 'zod'
import type { Destination } from './html.js'
import { Problem } from './problems.js'
import type { BodyOptions } from './server.js'

// What the routes that a provider or an app sends browsers to have in common.

/** A parameter that is given twice is dropped, since either could be the one that was checked. */
export const parameters = z
  .record(z.string(), z.unknown())
  .transform((given) =>
    Object.fromEntries(
      Object.entries(given).filter((entry): entry is [string, string] => typeof entry[1] === 'string'),
    ),
  )

/** Room for a SAML message of 1 MB, in base64 and URL-encoded. */
export const PROVIDER_FORM: BodyOptions = {
  body: 'form',
  maxBytes: 2 * 2 ** 20,
  tooLarge: 'A message from a provider may have at most 1 MB.',
}

/** Runs `work`. If it ends in a `Problem`, the browser's next stop is the login page, and not a page of JSON. */
export async function orLoginPage<T>(base: string, work: () => Promise<T>): Promise<T | Destination> {
  try {
    return await work()
  } catch (error) {
    if (!(error instanceof Problem)) {
      throw error
    }
    const { reference } = error.extras
    return { url: `${base}/login?error=${error.code}${reference ? `&ref=${reference}` : ''}` }
  }
}
