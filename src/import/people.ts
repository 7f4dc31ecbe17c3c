import { z } from 'zod'
import { emailAddress } from '../accounts/users.js'
import type { JsonObject } from '../http/merge-patch.js'
import { Problem } from '../http/problems.js'
import { line, refuseUnstorable, validate } from '../http/validation.js'
import { orIssue } from '../providers/config-fields.js'
import { checkHash, typedPassword } from '../providers/local/passwords.js'
import { readTable } from './table.js'

const flag = z
  .union([z.boolean(), z.coerce.string().trim().pipe(z.stringbool())], 'must be true or false')
  .default(false)
const text = line().overwrite((value) => value.replace(/[\s\p{Cc}]+/gu, ' ').normalize('NFC'))

const personSchema = z
  .object({
    email: emailAddress.refine((address) => !/[,;<>"]|\.$/.test(address), 'must be one plain address'),
    name: text.optional(),
    firstName: text.optional(),
    lastName: text.optional(),
    password: typedPassword.optional(),
    passwordHash: line(1000)
      .transform(orIssue((hash: string) => (checkHash(hash), hash)))
      .optional(),
    mustChangePassword: flag,
    disabled: flag,
    organization: text.optional(),
    role: text.optional(),
    department: text.optional(),
  })
  .refine(({ password, passwordHash }) => !password || !passwordHash, {
    path: ['password'],
    message: 'cannot be given together with passwordHash',
  })
  .refine(({ password = '' }) => !/^(\$2[aby]\$|\$argon2|\$?pbkdf2[-_:$])/.test(password), {
    path: ['password'],
    message: 'looks like a hash; name the column passwordHash',
  })
  .refine(({ organization, role, department }) => organization || !(role ?? department), {
    path: ['organization'],
    message: 'is required with a role or a department',
  })

export type Person = z.infer<typeof personSchema> & { line: number }

export interface LineError {
  line: number
  message: string
}

const ALIASES = {
  mail: 'email',
  emailaddress: 'email',
  fullname: 'name',
  displayname: 'name',
  givenname: 'firstName',
  surname: 'lastName',
  familyname: 'lastName',
  hash: 'passwordHash',
  organisation: 'organization',
}

const FIELDS = new Map([
  ...Object.keys(personSchema.shape).map((field) => [field.toLowerCase(), field] as const),
  ...Object.entries(ALIASES),
])

/** Ignored, these would let in people whom the other system had shut out. */
const ABOUT_ACCESS = /^(is)?(enabled|active|inactive|status|blocked|locked|suspended|banned|deleted)$/

const keyOf = (column: string): string =>
  column
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '')

function personOf(given: JsonObject, ignored: Set<string>): z.infer<typeof personSchema> {
  const fields: JsonObject = {}
  for (const [column, value] of Object.entries(given)) {
    const field = FIELDS.get(keyOf(column))
    if (value === null || (typeof value === 'string' && !value.trim())) {
      continue
    }
    if (ABOUT_ACCESS.test(keyOf(column))) {
      throw new Problem('invalidInput', `${column}: is not understood; say who is shut out in a column named disabled`)
    }
    if (field && field in fields) {
      throw new Problem('invalidInput', `${field}: is given twice`)
    }
    if (field) {
      fields[field] = value
    } else {
      ignored.add(column)
    }
  }
  refuseUnstorable(fields)
  return validate(personSchema, fields)
}

export function readPeople(
  bytes: Uint8Array,
  encoding?: string,
): { people: Person[]; errors: LineError[]; notes: string[] } {
  const { rows, notes } = readTable(bytes, encoding, (column) => FIELDS.get(keyOf(column)) === 'email')
  const people: Person[] = []
  const errors: LineError[] = []
  const ignored = new Set<string>()
  for (const row of rows) {
    try {
      if ('error' in row) {
        errors.push({ line: row.line, message: row.error })
      } else {
        people.push({ ...personOf(row.fields, ignored), line: row.line })
      }
    } catch (error) {
      if (!(error instanceof Problem)) {
        throw error
      }
      errors.push({ line: row.line, message: error.message })
    }
  }

  return {
    people,
    errors,
    notes: ignored.size > 0 ? [...notes, `These columns are ignored: ${[...ignored].join(', ')}.`] : notes,
  }
}
