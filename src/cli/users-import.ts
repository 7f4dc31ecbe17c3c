import { readFileSync, statSync } from 'node:fs'
import { messageOf, OperatorError } from '../environment/operator-error.js'
import { importPeople, type ImportOptions } from '../import/importer.js'
import { readPeople } from '../import/people.js'
import { withDatabase } from './with-database.js'

const MAX_BYTES = 100 * 2 ** 20
const MAX_LISTED = 100

export type UsersImportOptions = ImportOptions & { encoding?: string; json?: boolean }

function read(file: string): Buffer {
  try {
    if (statSync(file).size > MAX_BYTES) {
      throw new Error('it is larger than 100 MB; split it')
    }
    return readFileSync(file)
  } catch (error) {
    throw new OperatorError(`${file} cannot be read: ${messageOf(error)}`)
  }
}

function explain(error: unknown): never {
  // A raw statement fails with PostgreSQL's own code for a duplicate.
  if (!messageOf(error).includes('23505')) {
    throw error
  }
  throw new OperatorError(
    'An account with one of these addresses was made meanwhile. Nothing was imported; run it again.',
  )
}

/** Prints the outcome, and gives whether the file is free of errors. */
export async function usersImport(file: string, { encoding, json, ...options }: UsersImportOptions): Promise<boolean> {
  const { people, notes, errors: unreadable } = readPeople(read(file), encoding)
  const outcome = await withDatabase((db) =>
    importPeople(db, people, { ...options, dryRun: options.dryRun || unreadable.length > 0 }),
  ).catch(explain)
  const errors = [...unreadable, ...outcome.errors].sort((a, b) => a.line - b.line)
  const ok = errors.length === 0
  const { skipped } = outcome
  const imported = ok ? outcome.imported : 0
  const verdict = ok
    ? `${options.dryRun ? 'Would import' : 'Imported'} ${imported} account(s)${skipped ? `, leaving ${skipped} that exist` : ''}.`
    : `${errors.length} line(s) have errors${errors.length > MAX_LISTED ? ', which --json lists in full' : ''}. Nothing was imported.`
  const lines = [
    ...notes,
    ...errors.slice(0, MAX_LISTED).map(({ line, message }) => `Line ${line}: ${message}`),
    verdict,
  ]
  console.log(
    json
      ? JSON.stringify({ ok, dryRun: !!options.dryRun, imported, skipped, errors, notes }, null, 2)
      : lines.map((line) => line.replace(/\p{Cc}/gu, ' ')).join('\n'),
  )
  return ok
}
