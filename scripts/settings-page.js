// Writes the table of docs/settings.md from the declaration. With --check it only says whether that would change it.
import { readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { format, resolveConfig } from 'prettier'

const PAGE = fileURLToPath(new URL('../docs/settings.md', import.meta.url))

/** @type {{ DECLARED: Record<string, import('../src/environment/declaration.js').Declared<unknown>> }} */
const { DECLARED } = await import(new URL('../dist/environment/declaration.js', import.meta.url).href)

const rows = Object.values(DECLARED).map(
  ({ name, secret, unset, about }) => `| \`${name}\`${secret ? ' \\*' : ''} | ${unset} | ${about} |`,
)
const table = ['| Setting | Default | |', '|---|---|---|', ...rows, ''].join('\n')
const before = readFileSync(PAGE, 'utf8')
const after = await format(
  before.replace(/^\| Setting .*\n(\|.*\n)+/m, () => table),
  { ...(await resolveConfig(PAGE)), filepath: PAGE },
)

if (!process.argv.includes('--check')) {
  writeFileSync(PAGE, after)
} else if (before !== after) {
  console.error('docs/settings.md is out of date. Run `npm run docs`.')
  process.exitCode = 1
}
