import type { ArgumentMetadata, PipeTransform } from '@nestjs/common'
import { z } from 'zod'
import { invalidInput, type FieldError } from './problems.js'

const MAX_DEPTH = 16
const MAX_ERRORS = 20

const pathOf = (parts: readonly PropertyKey[]): string => parts.map(String).join('.')

/** Refuses what PostgreSQL cannot store and what would exhaust the stack, whichever schema follows. */
export function refuseUnstorable(value: unknown, path: string[] = []): void {
  const refuse = (message: string): never => {
    throw invalidInput({ path: pathOf(path), message })
  }
  if (typeof value === 'string' && (value.includes('\0') || !value.isWellFormed())) {
    refuse('must not contain a NUL character or half a surrogate pair')
  }
  if (typeof value !== 'object' || value === null || Buffer.isBuffer(value)) {
    return
  }
  if (path.length === MAX_DEPTH) {
    refuse(`must not be nested more than ${MAX_DEPTH} deep`)
  }

  for (const [key, item] of Object.entries(value)) {
    refuseUnstorable(key, path)
    refuseUnstorable(item, [...path, key])
  }
}

/** Parses `value`, or throws `invalidInput` with each field named. */
export function validate<T>(schema: z.ZodType<T>, value: unknown, parentPath: string[] = []): T {
  const result = schema.safeParse(value, {
    error: (issue) => (issue.code === 'invalid_type' && issue.input === undefined ? 'is required' : undefined),
  })
  if (result.success) {
    return result.data
  }
  const errors = result.error.issues.flatMap((issue): FieldError[] =>
    issue.code === 'unrecognized_keys'
      ? issue.keys.map((key) => ({
          path: pathOf([...parentPath, ...issue.path, key]),
          message: 'is not a known field',
        }))
      : [{ path: pathOf([...parentPath, ...issue.path]), message: issue.message }],
  )
  throw invalidInput(...errors.slice(0, MAX_ERRORS))
}

/** Applies the schema of `@Body({ schema })` or `@Query({ schema })`. A missing body counts as an empty one. */
export class SchemaPipe implements PipeTransform {
  transform(value: unknown, { schema, type }: ArgumentMetadata): unknown {
    if (type === 'custom') {
      return value
    }
    refuseUnstorable(value)
    return schema instanceof z.ZodType ? validate(schema, value === undefined ? {} : value) : value
  }
}

/** A line of text, without the stray spaces of pasting. */
export const line = (max = 200): z.ZodString =>
  z.string().trim().min(1, 'must not be empty').max(max, `must have at most ${max} characters`)

export const slug = line(64).regex(/^[a-zA-Z0-9][\w.-]*$/, 'must be letters, digits, dots, dashes or underscores')

/** One value or several, always read as a list. */
export const oneOrMany = <T>(item: z.ZodType<T>): z.ZodType<T[]> =>
  z.preprocess((value) => (typeof value === 'string' ? [value] : value), z.array(item).min(1).max(20))

export const patchBody = z.record(z.string(), z.unknown()).describe('A JSON merge patch.')

/** An ISO 8601 date or time, within the years that every store takes. */
export const dateOrTime = z
  .union([z.iso.datetime({ offset: true }), z.iso.date()], 'must be an ISO 8601 date or time')
  .refine((time) => /^(19|[2-8])/.test(time), 'must be in this era')
