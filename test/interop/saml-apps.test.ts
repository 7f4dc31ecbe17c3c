import { expect, test } from '@jest/globals'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { addApp } from '../harness/app-set-up.js'
import { withApps } from '../harness/apps.js'
import { browsing } from '../harness/browser.js'
import { ADMIN, Holdfast } from '../harness/holdfast.js'
import { SamlApp, settledNotices } from '../harness/saml-app.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { unique } from '../peers/people.js'
import { eventually, run } from '../peers/processes.js'
import { startMellon, startSimpleSamlApp } from '../peers/saml-apps.js'

const holdfast = during(() => Holdfast.shared())
const closing = closingAfterEach()
const { change } = withApps(holdfast)

/** Starts a program with the lines of the set-up, and registers it by its metadata's URL. */
async function connect(title, start, saml = {}) {
  const { steps } = await addApp(holdfast, { preset: 'saml', saml: { entityId: unique('e'), acsUrl: holdfast.url } })
  const { lines } = steps.find((step) => step.title === title)
  const sp = await closing(start((await holdfast.admin.get('/saml/metadata')).text, lines))
  const app = await addApp(holdfast, {
    preset: 'saml',
    url: sp.pageUrl,
    saml: { metadataUrl: sp.metadataUrl, ...saml },
  })
  return {
    ...sp,
    app,
    /** Whom the app shows, at the end of a sign-in. */
    async enter(visitor, from = sp.pageUrl) {
      const page = await visitor.follow(from)
      if (page.status !== 200 || page.url !== sp.pageUrl) {
        throw new Error(`The sign-in stopped at ${page.url}: ${page.text}\n${sp.child.output}`)
      }
      return page.headers.get('x-seen')
    },
    isIn: async (visitor) => (await visitor.get(sp.pageUrl)).status === 200,
  }
}

async function member(fields = {}) {
  const user = await holdfast.addUser(fields)
  await holdfast.create('organizations/acme/members', { userId: user.id, role: 'admin' })
  return { user, visitor: await holdfast.signedIn('local', user), seen: `${user.email} acme:admin` }
}

const mellon = (saml?) => connect('For mod_auth_mellon', startMellon, saml)
const simpleSaml = (saml?, hasStore = true) =>
  connect('For SimpleSAMLphp', (metadata, lines) => startSimpleSamlApp(metadata, lines, { hasStore }), saml)

for (const [name, peers, start, endsAny] of [
  ['mod_auth_mellon', ['mellon'], mellon, false],
  ['SimpleSAMLphp', ['simplesamlphp', 'php-sqlite'], simpleSaml, true],
] as const) {
  describeWith(...peers)(`${name} as an app`, () => {
    test('signs in from either side, also encrypted, and a confirmed logout has ended just that session', async () => {
      const sp = await start()
      const { user, visitor, seen } = await member()
      await holdfast.sql('UPDATE user_account SET name = $1 WHERE id = $2', `<"Zoë'&\r\n\t\u2028\u0085\u0001>`, user.id)
      const elsewhere = await holdfast.signedIn('local', user)
      expect(await sp.enter(elsewhere)).toBe(seen)
      await change(sp, { saml: { encryption: 'aes256-gcm' } })
      expect(await sp.enter(visitor, sp.app.values['Launch URL'])).toBe(seen)

      await visitor.post('/api/auth/logout')
      expect(await settledNotices(holdfast, sp.app)).toEqual(['confirmed'])
      expect([await sp.isIn(visitor), await sp.isIn(elsewhere)]).toEqual([false, true])
    })

    test('with a persistent NameID, a disabled user loses each of their sessions', async () => {
      const sp = await start({ nameIdFormat: 'persistent' })
      const { user, visitor } = await member()
      const elsewhere = await holdfast.signedIn('local', user)
      await sp.enter(visitor)
      await sp.enter(elsewhere)
      await holdfast.admin.patch(`/api/users/${user.id}`, { disabled: true })
      await eventually(async () => (await settledNotices(holdfast, sp.app)).join() === 'confirmed,confirmed')
      expect([await sp.isIn(visitor), await sp.isIn(elsewhere)]).toEqual([false, false])
    })

    test('with a persistent NameID, the logout of a later session is not confirmed unless it has ended', async () => {
      const sp = await start({ nameIdFormat: 'persistent' })
      const { user, visitor } = await member()
      const later = await holdfast.signedIn('local', user)
      await sp.enter(visitor)
      await sp.enter(later)
      await later.post('/api/auth/logout')
      const [outcome] = await settledNotices(holdfast, sp.app)
      // Of the sessions with one NameID, mellon looks only at the first.
      expect([outcome === 'confirmed', await sp.isIn(later), await sp.isIn(visitor)]).toEqual([endsAny, !endsAny, true])
    })

    test("its own logout ends Holdfast's session, and comes back", async () => {
      const sp = await start()
      const { visitor } = await member()
      await sp.enter(visitor)
      const { url, text } = await visitor.follow(sp.logoutUrl, { stopAt: /^[^?]*\/bye$/ })
      expect(text ?? url).toMatch(/\/bye$/)
      expect([(await visitor.me()).status, await sp.isIn(visitor)]).toEqual([401, false])
    })
  })
}

describeWith('simplesamlphp')('SimpleSAMLphp without a store', () => {
  test('counts as an app that cannot be told, since it answers Success and ends nothing', async () => {
    const sp = await simpleSaml({}, false)
    const { visitor } = await member()
    await sp.enter(visitor)
    expect(sp.app.samlPeer.logoutUrl).toBeNull()

    await change(sp, { saml: { logoutWithoutBrowser: true } })
    await visitor.post('/api/auth/logout')
    expect([await settledNotices(holdfast, sp.app), await sp.isIn(visitor)]).toEqual([['confirmed'], true])
  })

  test("our metadata and our responses are valid by SAML's schemas", async () => {
    const app = await closing(SamlApp.start(holdfast))
    const { visitor } = await member()
    for (const [schema, xml] of [
      ['metadata', (await visitor.get('/saml/metadata')).text],
      ['protocol', (await app.authorize(visitor)).xml],
      ['protocol', (await app.authorize(holdfast.visitor(), { passive: true })).xml],
    ]) {
      const file = join(holdfast.dir, 'document.xml')
      writeFileSync(file, xml)
      const xsd = `/usr/share/simplesamlphp/schemas/saml-schema-${schema}-2.0.xsd`
      expect(await run('xmllint', ['--nonet', '--noout', '--schema', xsd, file])).toContain('validates')
    }
  })
})

describeWith('chromium')('in the console', () => {
  const open = browsing()

  test('an admin adds a SAML app from a file, changes it, and launches it from "My account"', async () => {
    const sp = await closing(SamlApp.start(holdfast))
    await holdfast.admin.delete(`/api/apps/${sp.app.id}`)
    const page = await open(`${holdfast.url}/admin/add-app`)
    await page.signIn(ADMIN)
    await page.choose('SAML app')
    await page.field('Name', 'Payroll')
    await page.field("The app's metadata URL", `${sp.url}/other`)
    await page.choose('Add')
    await page.sees('The metadata is not XML')
    await page.pick('Describe the app by', 'Its metadata file')
    const file = { name: 'sp.xml', mimeType: 'text/xml', buffer: Buffer.from(`\ufeff${sp.metadata}`, 'utf16le') }
    await page.getByLabel('File for Metadata', { exact: true }).setInputFiles(file)
    await eventually(() => page.labelled('Metadata').inputValue())
    await page.inspect('saml-app-form')
    await page.choose('Add')
    await page.sees('For an app that cannot read metadata')
    await page.getByText('For an app that cannot read metadata').click()
    await page.inspect('saml-app-set-up')
    await page.choose('Done')

    await page.getByRole('tab', { name: 'Settings' }).click()
    await page.sees(`It is told at ${sp.url}/soap`)
    await page.getByText('More settings').click()
    await page.pick('NameID format', 'Email address')
    await page.choose('Save')
    await page.sees('Saved.')
    await page.inspect('saml-app-settings')
    await page.getByRole('tab', { name: 'Users' }).click()
    await page.field('User', ADMIN.email)
    await page.choose(ADMIN.email)
    await page.sees('nameid-format:emailAddress')
    await page.inspect('saml-app-preview')

    await page.goto(`${holdfast.url}/admin/settings?tab=keys`)
    await page.choose('New SAML certificate')
    await page.inspect('saml-certificate')

    await page.goto(`${holdfast.url}/account`)
    const posted = page.context().waitForEvent('request', (request) => request.url() === sp.acsUrl)
    await page.getByRole('link', { name: 'Payroll' }).click()
    const form = Object.fromEntries(new URLSearchParams((await posted).postData()))
    expect((await sp.read({ form })).nameID).toBe(ADMIN.email)
  })
})
