import { stringify } from 'csv-stringify/sync'

/**
 * A spreadsheet takes a cell that begins with one of these for a formula. One that is set to another separator begins
 * cells after each semicolon, tab or line end too, so those places are guarded as well.
 */
const asText = (value: string): string => value.replace(/(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'")

const CAST = {
  string: asText,
  object: (value: object) => asText(JSON.stringify(value)),
  date: (value: Date) => value.toISOString(),
}

/** For a file that an auditor opens in a spreadsheet. `header` begins one. */
export const toCsv = (rows: object[], columns: string[], { header = false } = {}): string =>
  (header ? stringify([columns], { bom: true }) : '') + stringify(rows, { columns, cast: CAST, quoted_string: true })
