import { expect, test } from '@jest/globals'
import { browsing } from '../harness/browser.js'
import { Holdfast } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { describeWith, during } from '../harness/suites.js'
import { OpenId } from '../peers/openid.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson, unique } from '../peers/people.js'
import { SimpleSaml } from '../peers/simplesamlphp.js'

// Holdfast is on localhost and its providers are on 127.0.0.1, which to a browser is another site.
describeWith(
  'chromium',
  'simplesamlphp',
  'openldap',
)('in Chromium', () => {
  const holdfast = during(() => Holdfast.shared())
  const saml = during(() => SimpleSaml.start())
  const openid = during(() => OpenId.start())
  const ldap = during(() => OpenLdap.start({ tls: false }))
  const browse = browsing()
  const standIns = scripted(holdfast)

  const open = (url = `${holdfast.url}/login`) => browse(url)

  async function type(page, { username, password }) {
    await page.locator('[name=username]').fill(username)
    await page.locator('[name=password]').first().fill(password)
    await page.keyboard.press('Enter')
  }

  const choose = async (page, name) => {
    await page.choose(`Continue with ${name}`)
    await page.waitForURL(/127\.0\.0\.1/)
  }

  async function samlProvider() {
    const provider = await holdfast.addCoreProvider({ name: unique('SAML'), ...saml.settings() })
    await saml.trust(provider)
    return provider
  }

  test('SAML from another site signs in, and out again at both ends', async () => {
    const { name } = await samlProvider()
    const person = saml.add(newPerson())
    const page = await open()
    await choose(page, name)
    const posted = page.waitForRequest((request) => request.method() === 'POST' && request.url().endsWith('/callback'))
    await type(page, person)
    expect((await (await posted).allHeaders()).cookie).toBeUndefined()
    expect(await page.who()).toContain(person.email)
    await page.getByRole('button', { name: 'Sign out' }).click()
    await choose(page, name)
    await page.locator('[name=password]').waitFor()
  })

  test('a SAML sign-in that another browser began is refused', async () => {
    const { id } = await samlProvider()
    const person = saml.add(newPerson())
    const page = await open((await holdfast.visitor().get(`/api/auth/providers/${id}/login`)).headers.get('location'))
    await type(page, person)
    expect(await page.alert()).toMatch(/started in another browser[^]*the reference is/)
    expect((await page.request.get(`${holdfast.url}/api/auth/me`)).status()).toBe(401)
  })

  test('a provider with only the POST binding is reached by a form that posts itself', async () => {
    const idp = await standIns.saml({ bindings: ['post'] })
    expect(await (await open(`${holdfast.url}/api/auth/providers/${idp.id}/login`)).who()).toContain(idp.person.email)
  })

  test.each(['query', 'form_post'])(
    'OpenID Connect signs in (%s), even when begun under another name of ours',
    async (responseMode) => {
      const id = unique('p')
      const person = openid.add(newPerson())
      const { config } = await openid.settingsFor(holdfast.url, id)
      await holdfast.addCoreProvider({ id, type: 'oidc', config: { ...config, responseMode } })
      const page = await open(`${holdfast.url.replace('localhost', '127.0.0.1')}/api/auth/providers/${id}/login`)
      await type(page, person)
      expect(await page.who()).toContain(person.email)
    },
  )

  test('a test sign-in shows what the provider sent as text, and never as markup', async () => {
    const person = await ldap.add(newPerson({ name: '<img src=x> King' }))
    const page = await open((await holdfast.test(ldap.settings())).testLoginUrl)
    await type(page, person)
    await page.getByRole('heading', { name: 'This sign-in would succeed' }).waitFor()
    expect([await page.locator('main').innerText(), await page.locator('img').count()]).toEqual([
      expect.stringContaining(person.name),
      0,
    ])
  })
})
