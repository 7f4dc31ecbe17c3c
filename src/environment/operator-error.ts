/** A failure that whoever runs the command can fix. It is printed as its message alone, without a stack. */
export class OperatorError extends Error {}

export const messageOf = (error: unknown): string => {
  // A connection to a name with several addresses fails with one error per address, and no message of its own.
  if (error instanceof AggregateError && !error.message) {
    return messageOf(error.errors[0])
  }
  return error instanceof Error ? error.message : String(error)
}

export const codeOf = (error: unknown): unknown => (error as { code?: unknown } | null | undefined)?.code
