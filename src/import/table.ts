import { parse } from 'csv-parse/sync'
import { decodeAs, markedEncoding } from '../environment/decode-text.js'
import { messageOf, OperatorError } from '../environment/operator-error.js'
import { isObject, type JsonObject } from '../http/merge-patch.js'

/** A row under the file's own names, or why it cannot be read. */
export type Row = { line: number } & ({ fields: JsonObject } | { error: string })

export interface Table {
  rows: Row[]
  notes: string[]
}

const SEPARATORS = [',', ';', '\t', '|']
const MAX_TITLE_LINES = 20

/**
 * A file without a mark that is not UTF-8 does not say what it is. Windows-1252 is assumed only if its other characters
 * look like the accents of Western names: letters, few in a row, beside plain ones.
 */
function decode(bytes: Uint8Array, given: string | undefined, notes: string[]): string {
  const encoding = markedEncoding(bytes) ?? given
  const text = decodeAs(encoding ?? 'utf-8', bytes)
  if (text !== undefined) {
    return text
  }
  if (encoding) {
    throw new OperatorError(`The file cannot be read as ${encoding}. Save it as UTF-8, or correct --encoding.`)
  }

  const western = decodeAs('windows-1252', bytes) ?? ''
  const words = western.match(/[A-Za-z\P{ASCII}]+/gu)?.filter((word) => /\P{ASCII}/u.test(word)) ?? []
  const isPlausible = (word: string): boolean =>
    /^[\p{L}’\u00a0–]+$/u.test(word) && !/\P{ASCII}{3}|^\P{ASCII}{2}$|[ÃÂ]\P{ASCII}/u.test(word)
  const hasUtf8Too = /[\xc2-\xdf][\x80-\xbf]/.test(Buffer.from(bytes).toString('latin1'))
  if (hasUtf8Too || !words.every(isPlausible)) {
    const line = new TextDecoder()
      .decode(bytes)
      .split('\ufffd')[0]
      ?.split(/\r\n|\r|\n/).length
    throw new OperatorError(
      `Line ${line} is not UTF-8. Save the file as UTF-8, or name its encoding, such as --encoding windows-1251.`,
    )
  }

  notes.push(
    `The file is not UTF-8, and was read as windows-1252, which gives "${words[0]}". If that is wrong, use --encoding.`,
  )
  return western
}

function jsonLines(lines: string[]): Row[] {
  return lines.flatMap((text, index): Row[] => {
    if (!text.trim()) {
      return []
    }
    try {
      const fields: unknown = JSON.parse(text)
      if (isObject(fields)) {
        return [{ line: index + 1, fields }]
      }
    } catch {
      // Its message would quote the line, which may hold a password.
    }
    return [{ line: index + 1, error: 'is not one whole JSON object' }]
  })
}

/** The header is the first line that has an address column. The separator is the one that gives it the most columns. */
function findHeader(
  lines: string[],
  isEmailColumn: (name: string) => boolean,
): { index: number; delimiter: string; names: string[] } {
  for (const [index, text] of lines.slice(0, MAX_TITLE_LINES).entries()) {
    const [best] = SEPARATORS.map((delimiter) => ({
      index,
      delimiter,
      names: text.split(delimiter).map((name) => name.trim().replace(/^"|"$/g, '')),
    }))
      .filter(({ names }) => names.some(isEmailColumn))
      .sort((a, b) => b.names.length - a.names.length)
    if (best) {
      return best
    }
  }
  throw new OperatorError(
    'No header with a column named email was found. The file must be CSV with such a header, or JSON Lines.',
  )
}

function csv(lines: string[], isEmailColumn: (name: string) => boolean): Row[] {
  const { index, delimiter } = findHeader(lines, isEmailColumn)
  let records: { record: string[]; info: { lines: number } }[]
  try {
    // Blank in place of the title, so that the parser counts lines as an editor does.
    const text = lines.map((line, at) => (at < index ? '' : line)).join('\n')
    records = parse(text, {
      delimiter,
      info: true,
      trim: true,
      relax_column_count: true,
      relax_quotes: true,
      skip_empty_lines: true,
    }) as never
  } catch (error) {
    throw new OperatorError(
      `The file is not valid CSV: ${messageOf(error)
        .replace(/:.*?(?=at line|$)/s, ' ')
        .replace(/(at line \d+).*/s, '$1')
        .trim()}.`,
    )
  }

  const names = records[0]?.record ?? []
  const twice = names.find((name, at) => name && names.indexOf(name) !== at)
  if (twice) {
    throw new OperatorError(`The header has the column "${twice}" twice.`)
  }

  const rows = records
    .slice(1)
    .filter(({ record }) => record.some((cell) => cell.trim()) && record.join() !== names.join())
  return rows.map(({ record, info }): Row => {
    const line = info.lines - record.join().split('\n').length + 1
    if (record.slice(names.length).some(Boolean)) {
      return { line, error: 'has more cells than the header; put quotes around a value that holds the separator' }
    }
    return { line, fields: Object.fromEntries(names.flatMap((name, at) => (name ? [[name, record[at] ?? '']] : []))) }
  })
}

/** Reads CSV as spreadsheets save it, or JSON Lines. */
export function readTable(
  bytes: Uint8Array,
  encoding: string | undefined,
  isEmailColumn: (name: string) => boolean,
): Table {
  const start = Buffer.from(bytes.subarray(0, 4)).toString('hex')
  if (start === '504b0304' || start === 'd0cf11e0') {
    throw new OperatorError('The file is a workbook or an archive. Save the sheet as CSV.')
  }
  const notes: string[] = []
  // Old DOS programs end a file with Ctrl-Z.
  const text = decode(bytes, encoding, notes).replace(/\p{Cc}$/u, '')
  if (!text.trim()) {
    throw new OperatorError('The file is empty.')
  }
  if (/^\s*\[\s*\{/.test(text)) {
    throw new OperatorError("The file is a JSON array. Give one object per line, as `jq -c '.[]'` writes them.")
  }
  const lines = text.split(/\r\n|\r|\n/)
  return { rows: text.trimStart().startsWith('{') ? jsonLines(lines) : csv(lines, isEmailColumn), notes }
}
