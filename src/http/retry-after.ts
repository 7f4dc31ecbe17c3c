/** A longer wish is more likely a mistake, and revocations wait meanwhile. */
const MAX_SECONDS = 3600

type Head = Pick<Response, 'status' | 'headers'>

/** A server has asked to be left alone for a while. */
class RetryLater extends Error {
  constructor(
    message: string,
    readonly seconds: number,
  ) {
    super(message)
  }
}

/** How long a 429 or a 503 asks for, as a number of seconds or as a date (RFC 9110, 10.2.3). */
function retryAfterOf({ status, headers }: Head, resetHeaders: string[], now = Date.now()): number | undefined {
  const resetAt = status === 429 && resetHeaders.map((name) => Number(headers.get(name))).find((time) => time > 0)
  const value = headers.get('retry-after')?.trim() || (resetAt && new Date(resetAt * 1000).toUTCString())
  if (!value || (status !== 429 && status !== 503)) {
    return undefined
  }
  const seconds = /^\d+(\.\d+)?$/.test(value) ? Number(value) : (Date.parse(value) - now) / 1000
  return seconds > 0 ? Math.min(Math.ceil(seconds), MAX_SECONDS) : undefined
}

/** Throws `RetryLater` if the answer asks for that. `resetHeaders` may give the end of the pause, in Unix time. */
export function heedRetryAfter(response: Head, who: string, resetHeaders: string[] = []): void {
  const seconds = retryAfterOf(response, resetHeaders)
  if (seconds) {
    throw new RetryLater(`${who} answered ${response.status}, and asks for a pause of ${seconds} s.`, seconds)
  }
}

/** The pause that an error, or one of its causes, asks for. */
export function pauseAskedBy(error: unknown): number | undefined {
  if (error instanceof RetryLater) {
    return error.seconds
  }
  return error instanceof Error ? pauseAskedBy(error.cause) : undefined
}
