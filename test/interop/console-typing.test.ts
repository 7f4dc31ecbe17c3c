import { expect, test } from '@jest/globals'
import { browsing } from '../harness/browser.js'
import { ADMIN, Holdfast } from '../harness/holdfast.js'
import { describeWith, during } from '../harness/suites.js'
import { BASE, OpenLdap } from '../peers/openldap.js'

const SUGGESTIONS = '**/api/providers/suggestions'

// Types into the focused field as soon as the server's answer is on the page, before anything else can run.
const TYPE_AT_THE_ANSWER = `{
  const observer = new MutationObserver(() => {
    if (/server names/.test(document.body.textContent)) {
      observer.disconnect()
      document.execCommand('insertText', false, 'cn=')
    }
  })
  observer.observe(document.body, { childList: true, subtree: true })
}`

// As from a slow network drive.
const READ_FILES_WHEN_TOLD = `{
  const told = new Promise((resolve) => (window.letFilesBeRead = resolve))
  File.prototype.arrayBuffer = function () {
    return told.then(() => Blob.prototype.arrayBuffer.call(this))
  }
  undefined
}`

describeWith('chromium', 'openldap')('a form that fills a field while someone types, in Chromium', () => {
  const holdfast = during(() => Holdfast.start())
  const ldap = during(() => OpenLdap.start({ tls: false }))
  const open = browsing()

  async function withUrlTyped() {
    const admin = await open(`${holdfast.url}/admin/add-provider`)
    await admin.signIn(ADMIN)
    await admin.choose('OpenLDAP')
    await admin.field('URL', ldap.url)
    return admin
  }

  test("a key that is pressed just as the server names its base DN is kept, and so is the server's answer", async () => {
    const admin = await withUrlTyped()
    await admin.evaluate(TYPE_AT_THE_ANSWER)
    await admin.labelled('Bind DN').focus()
    await admin.sees('This is what the server names.')
    expect([await admin.labelled('Bind DN').inputValue(), await admin.labelled('Base DN').inputValue()]).toEqual([
      'cn=',
      BASE,
    ])
  }, 120_000)

  test("typing in a field that the server has just filled replaces the server's value", async () => {
    const admin = await withUrlTyped()
    await admin.labelled('Base DN').focus()
    await admin.sees('This is what the server names.')
    await admin.keyboard.type(`ou=people,${BASE}`)
    expect(await admin.labelled('Base DN').inputValue()).toBe(`ou=people,${BASE}`)
  }, 120_000)

  test("one server's base DN gives way to the next one's, also after a URL that did not answer", async () => {
    const admin = await withUrlTyped()
    await admin.labelled('Bind DN').focus()
    await admin.sees('This is what the server names.')
    for (const [url, json] of [
      ['ldaps://mistyped.test', { config: {}, failure: 'No answer.' }],
      ['ldaps://other.test', { config: { baseDn: ['dc=other'] }, failure: null }],
    ] as const) {
      await admin.route(SUGGESTIONS, (route) => route.fulfill({ json }))
      await admin.field('URL', url)
      await Promise.all([admin.waitForEvent('requestfinished'), admin.labelled('Bind DN').focus()])
    }
    await admin.sees(/server names/)
    expect(await admin.labelled('Base DN').inputValue()).toBe('dc=other')
  }, 120_000)

  test('a narrower base DN that is typed while saving waits for the server is the one that is saved', async () => {
    const admin = await withUrlTyped()
    let answer
    const mayAnswer = new Promise((resolve) => (answer = resolve))
    await admin.route(SUGGESTIONS, (route) => mayAnswer.then(() => route.continue()))
    await admin.choose('Save and test')
    await admin.field('Base DN', `ou=people,${BASE}`)
    answer()
    await admin.waitForURL(/step=test/)
    const { body } = await holdfast.admin.get(`/api/providers/${new URL(admin.url()).searchParams.get('provider')}`)
    expect([body.config.baseDn].flat()).toEqual([`ou=people,${BASE}`])
  }, 120_000)

  test('what is typed while a file is being read is kept, and so is the file', async () => {
    const admin = await open(`${holdfast.url}/admin/add-provider?type=saml&id=slow&name=Slow&step=connect`)
    await admin.signIn(ADMIN)
    await admin.labelled('Metadata XML').waitFor()
    await admin.evaluate(READ_FILES_WHEN_TOLD)
    const file = { name: 'idp.xml', mimeType: 'text/xml', buffer: Buffer.from('<EntityDescriptor/>') }
    await admin.getByLabel('File for Metadata XML', { exact: true }).setInputFiles(file)
    await admin.field('Metadata URL', 'https://idp.test/metadata')
    await admin.evaluate('letFilesBeRead()')
    await admin.sees('<EntityDescriptor/>')
    expect(await admin.labelled('Metadata URL').inputValue()).toBe('https://idp.test/metadata')
  }, 120_000)
})
