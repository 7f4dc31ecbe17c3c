import { z } from 'zod'
import { isLoopback } from '../http/addresses.js'
import { line } from '../http/validation.js'

// The fields that the main site has in the policy, and every other site in its record.

function isOrigin(text: string): boolean {
  const url = URL.parse(text)
  return (
    url?.href === `${url?.origin}/` &&
    !text.includes('*') &&
    (url.protocol === 'https:' || (url.protocol === 'http:' && isLoopback(url)))
  )
}

export const allowedOrigins = z
  .array(
    line(300)
      .overwrite((text) => (isOrigin(text) ? new URL(text).origin : text))
      .refine(isOrigin, 'must be an origin such as https://app.example.com, without a path or a wildcard'),
  )
  .max(100)
  .default([])
  .describe('The applications that a sign-in may return to, and whose pages may call the sign-in routes.')

export const logo = line(200_000)
  .regex(
    /^(https:\/\/[^\s"']+|data:image\/(png|jpeg|gif|webp|svg\+xml);base64,[\w+/=]+)$/,
    'must be an https:// URL, or an image as a base64 data: URL',
  )
  .nullable()
  .default(null)
