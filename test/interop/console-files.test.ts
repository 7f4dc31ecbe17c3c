import { expect, test } from '@jest/globals'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { browsing } from '../harness/browser.js'
import { ADMIN, Holdfast } from '../harness/holdfast.js'
import { describeWith, during } from '../harness/suites.js'

const SVG = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1"/></svg>'

// Drops an image on the field of the logo, and gives whether the page took it.
const DROP_A_LOGO = `{
  const dataTransfer = new DataTransfer()
  dataTransfer.items.add(new File([${JSON.stringify(SVG)}], 'logo.svg', { type: 'image/svg+xml' }))
  const drop = new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true })
  !document.querySelector('[name=logo]').dispatchEvent(drop)
}`

const give = (page, what, name, mimeType, text) =>
  page.getByLabel(`File for ${what}`, { exact: true }).setInputFiles({ name, mimeType, buffer: Buffer.from(text) })

describeWith('chromium')('a field that is filled from a file, in Chromium', () => {
  const holdfast = during(() => Holdfast.start())
  const open = browsing()

  async function openAs(user, path) {
    const page = await open(`${holdfast.url}/admin/${path}`)
    await page.signIn(user)
    return page
  }

  async function samlAppForm() {
    const page = await openAs(ADMIN, 'add-app')
    await page.choose('SAML app')
    await page.pick('Describe the app by', 'Its metadata file')
    return page
  }

  test('a file that is corrected and chosen again is read again', async () => {
    const page = await samlAppForm()
    const folder = mkdtempSync(join(tmpdir(), 'holdfast-files-'))
    try {
      for (const text of ['<First/>', '<Second/>']) {
        writeFileSync(join(folder, 'app.xml'), text)
        await page.getByLabel('File for Metadata', { exact: true }).setInputFiles(join(folder, 'app.xml'))
        await page.sees(text)
      }
    } finally {
      rmSync(folder, { recursive: true })
    }
    expect(await page.labelled('Metadata').inputValue()).toBe('<Second/>')
  }, 120_000)

  test("a file that is too large is refused with the field's own limit, until the field is filled by hand", async () => {
    const page = await samlAppForm()
    await give(page, 'Metadata', 'app.xml', 'text/xml', 'x'.repeat(600_000))
    expect(await page.alert()).toBe('This file is larger than 512 kB.')
    await page.field('Metadata', '<EntityDescriptor/>')
    await page.getByRole('alert').waitFor({ state: 'detached' })
  }, 120_000)

  test.each([
    ['an empty file', ''],
    ['text under the name of an image', 'Not found'],
  ])(
    '%s does not replace a logo',
    async (_, text) => {
      const page = await openAs(ADMIN, 'settings')
      await give(page, 'the logo', 'logo.svg', 'image/svg+xml', SVG)
      const logo = await page.getByAltText('The logo').getAttribute('src')
      await give(page, 'the logo', 'logo.png', 'image/png', text)
      expect(await page.alert()).toMatch(/not an image/)
      expect(await page.getByAltText('The logo').getAttribute('src')).toBe(logo)
    },
    120_000,
  )

  test("an admin's form takes a dropped file, and an auditor's does not", async () => {
    const taken: boolean[] = []
    for (const user of [ADMIN, await holdfast.addUser({ isAuditor: true })]) {
      const page = await openAs(user, 'settings')
      await page.labelled('Logo').waitFor()
      taken.push(await page.evaluate(DROP_A_LOGO))
    }
    expect(taken).toEqual([true, false])
  }, 120_000)
})
