import { expect, test } from '@jest/globals'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { DECLARED } from '../src/settings/declaration.js'
import { ROOT } from './harness/holdfast.js'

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

test('every setting is documented, and every page is in the README', () => {
  expect(Object.values(DECLARED).filter(({ name }) => !read('docs/settings.md').includes(`\`${name}\``))).toEqual([])
  expect(pages.filter((page) => !read('README.md').includes(`(${page})`))).toEqual([])
})

test.each(['README.md', ...pages])('the links of %s lead somewhere', (page) => {
  const broken = [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor))
  })
  expect(broken.map(([link]) => link)).toEqual([])
})
