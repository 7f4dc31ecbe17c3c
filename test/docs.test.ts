import { expect, test } from '@jest/globals'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ROOT } from './harness/holdfast.js'
import { run } from './peers/processes.js'

const read = (file) => readFileSync(join(ROOT, file), 'utf8')
const pages = readdirSync(join(ROOT, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`)
const anchorsOf = (file) =>
  [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title!
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
const linksOf = (page) =>
  [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].map(([link, path, anchor]) => ({
    link,
    target: path ? join(dirname(page), path) : page,
    anchor,
  }))

/** npm packs the first two whatever `files` says. */
const PACKED = ['README.md', 'package.json', ...JSON.parse(read('package.json')).files]

test('the tables of settings, error codes and audit actions are those of the code, and every page is in the README', async () => {
  expect(await run(process.execPath, [join(ROOT, 'scripts/reference-pages.js'), '--check'])).toBe('')
  expect(pages.filter((page) => !read('README.md').includes(`(${page})`))).toEqual([])
})

test.each(['README.md', ...pages])('the links of %s lead somewhere', (page) => {
  const broken = linksOf(page).filter(
    ({ target, anchor }) => !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor)),
  )
  expect(broken.map(({ link }) => link)).toEqual([])
})

test.each(['README.md', ...pages])('the links of %s stay within the installed package', (page) => {
  const outside = linksOf(page).filter(({ target }) => !PACKED.some((path) => `${target}/`.startsWith(`${path}/`)))
  expect(outside.map(({ link }) => link)).toEqual([])
})

test.each(['README.md', ...pages])('%s opens with a paragraph, and has an example before its third section', (page) => {
  const [title, opening] = read(page).split('\n\n')
  expect(title).toMatch(/^# .+$/)
  // A sentence begins with a word, a name in code, or a link. A heading, list, table, image or listing does not.
  expect(opening).toMatch(/^([A-Za-z[]|`[^`])/)
  expect(read(page).split(/^## /m).slice(0, 2).join('')).toMatch(/^ *```\w+$/m)
})

test('a page whose examples call `api` says where that comes from', () => {
  const callers = pages.filter((page) => page !== 'docs/api.md' && /^ *api [\w'"]/m.test(read(page)))
  expect(callers).not.toEqual([])
  expect(callers.filter((page) => !read(page).includes('(api.md#the-api-shell-function)'))).toEqual([])
})

test('every source file and folder that the manual names is there', () => {
  const madeByTheReader = ['src/providers/staff/staff.module.ts']
  const named = pages.flatMap((page) =>
    [...read(page).matchAll(/`((?:src|test|bench|prisma|scripts|\.ci|\.github)\/[\w./-]+)`/g)].map(([, path]) => path!),
  )
  expect(named.length).toBeGreaterThan(30)
  expect(named.filter((path) => !madeByTheReader.includes(path) && !existsSync(join(ROOT, path)))).toEqual([])
})

test('the architecture page has a row for every folder of the source', () => {
  const folders = readdirSync(join(ROOT, 'src'))
  expect(folders.filter((folder) => !read('docs/architecture.md').includes(`| \`${folder}\` `))).toEqual([])
})
