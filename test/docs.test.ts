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

test('the table of settings is that of the declaration, and every page is in the README', async () => {
  expect(await run(process.execPath, [join(ROOT, 'scripts/settings-page.js'), '--check'])).toBe('')
  expect(pages.filter((page) => !read('README.md').includes(`(${page})`))).toEqual([])
})

test.each(['README.md', ...pages])('the links of %s lead somewhere', (page) => {
  const broken = [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor))
  })
  expect(broken.map(([link]) => link)).toEqual([])
})
