import type { components } from './generated/api.js'

type Problem = components['schemas']['Problem']

/** An error code of the API, or `unreachable` when no answer of Holdfast's came. */
export type ErrorCode = Problem['code'] | 'unreachable'

/** A refusal, or the lack of an answer. Its message is fit to show. */
export class HoldfastError extends Error {
  override readonly name = 'HoldfastError'
  readonly code: ErrorCode
  /** The fields that were refused, with `invalidInput`. */
  readonly errors: NonNullable<Problem['errors']>
  /** What continues a sign-in, with `secondFactorRequired` and `hostChangeRequired`. */
  readonly step: { token?: string; factors?: string[]; userId?: string }
  /** The audit entry that tells an admin more. */
  readonly reference: string | undefined
  readonly retryAfterSeconds: number | undefined

  /** A `status` of 0 means that there was no answer. */
  constructor(
    readonly status: number,
    problem: Partial<Problem> & HoldfastError['step'] = {},
    headers?: Headers,
  ) {
    super(problem.detail ?? 'The sign-in service cannot be reached. Check your connection, and try again.')
    this.code = problem.code ?? 'unreachable'
    this.errors = problem.errors ?? []
    this.step = { token: problem.token, factors: problem.factors, userId: problem.userId }
    this.reference = headers?.get('x-audit-reference') ?? undefined
    this.retryAfterSeconds = Number(headers?.get('retry-after')) || undefined
  }

  /** Only Holdfast's own word ends a session. A proxy's 401 does not. */
  get endsSession(): boolean {
    return this.status === 401 && this.code !== 'unreachable' && this.code !== 'secondFactorRequired'
  }
}

/** The data of a typed call. It throws a `HoldfastError` for anything but success. */
export async function dataOf<T>(call: Promise<{ data?: T; error?: unknown; response: Response }>): Promise<T> {
  const { data, error, response } = await call.catch((cause: unknown) => {
    throw cause instanceof HoldfastError ? cause : Object.assign(new HoldfastError(0), { cause })
  })
  if (response.ok) {
    return data as T
  }
  const isOurs = response.headers.get('content-type')?.includes('application/problem+json')
  throw new HoldfastError(response.status, isOurs ? (error as Problem) : {}, response.headers)
}
