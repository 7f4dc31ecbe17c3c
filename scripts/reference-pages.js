// Writes the manual's tables of settings, error codes and audit actions from the built code. With --check it only says
// whether that would change them.
import { readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { format, resolveConfig } from 'prettier'

/**
 * @typedef {object} Table
 * @property {string} page Its page, from the root of the package.
 * @property {string[]} headings The table is found by the first of these.
 * @property {(written: string[][]) => string[][]} rows What it should hold, given the rows that it holds.
 */

/** @type {{ DECLARED: Record<string, import('../src/environment/declaration.js').Declared<unknown>> }} */
const { DECLARED } = await import(new URL('../dist/environment/declaration.js', import.meta.url).href)

/** @type {{ PROBLEMS: Record<string, readonly [number, string]> }} */
const { PROBLEMS } = await import(new URL('../dist/http/problems.js', import.meta.url).href)

/** @type {{ ACTIONS: Record<string, string> }} */
const { ACTIONS } = await import(new URL('../dist/audit/actions.js', import.meta.url).href)

/** @param {string} text */
const code = (text) => `\`${text}\``

/** @param {string} message */
function fail(message) {
  console.error(message)
  process.exitCode = 1
}

/**
 * The code has each action and its level. Its meaning is written in the page, and is carried over from there.
 * @param {string[][]} written
 */
function actionRows(written) {
  const meanings = new Map(written.map(([action = '', , meaning = '']) => [action.replaceAll('`', ''), meaning]))

  for (const action of Object.keys(ACTIONS).filter((action) => !meanings.get(action))) {
    fail(`docs/audit.md does not say what ${action} means. Write that in its row.`)
  }
  for (const action of [...meanings.keys()].filter((action) => !(action in ACTIONS))) {
    fail(`docs/audit.md has a row for ${action}, which is not an action. \`npm run docs\` drops it.`)
  }

  return Object.entries(ACTIONS).map(([action, level]) => [code(action), level, meanings.get(action) ?? ''])
}

/** @type {Table[]} */
const TABLES = [
  {
    page: 'docs/settings.md',
    headings: ['Setting', 'Default', 'Description'],
    rows: () =>
      Object.values(DECLARED).map(({ name, secret, unset, about }) => [
        secret ? `${code(name)} \\*` : code(name),
        unset,
        about,
      ]),
  },
  {
    page: 'docs/api.md',
    headings: ['Error code', 'Status', 'Default message'],
    rows: () => Object.entries(PROBLEMS).map(([name, [status, message]]) => [code(name), String(status), message]),
  },
  { page: 'docs/audit.md', headings: ['Action', 'Level', 'Meaning'], rows: actionRows },
]

/** @param {string} line */
const cellsOf = (line) =>
  line
    .split('|')
    .slice(1, -1)
    .map((cell) => cell.trim())

/** @param {Table} table */
async function update({ page, headings, rows }) {
  const filepath = fileURLToPath(new URL(`../${page}`, import.meta.url))
  const before = readFileSync(filepath, 'utf8')
  const [written] = new RegExp(`^\\| ${headings[0]} +\\|.*\\n(\\|.*\\n)+`, 'm').exec(before) ?? []
  if (!written) {
    return fail(`${page} has no table whose first heading is "${headings[0]}".`)
  }

  const writtenRows = written.trimEnd().split('\n').slice(2).map(cellsOf)
  const lines = [headings, headings.map(() => '---'), ...rows(writtenRows)].map((cells) => `| ${cells.join(' | ')} |\n`)
  const after = await format(
    before.replace(written, () => lines.join('')),
    { ...(await resolveConfig(filepath)), filepath },
  )

  if (!process.argv.includes('--check')) {
    writeFileSync(filepath, after)
  } else if (before !== after) {
    fail(`${page} is out of date. Run \`npm run docs\`.`)
  }
}

for (const table of TABLES) {
  await update(table)
}
