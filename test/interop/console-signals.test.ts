import { expect, test } from '@jest/globals'
import { browsing } from '../harness/browser.js'
import { ADMIN, Holdfast } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { SignalTransmitter } from '../harness/signals.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { eventually } from '../peers/processes.js'

describeWith('chromium')('Shared Signals in the console', () => {
  const holdfast = during(() => Holdfast.shared())
  const open = browsing()
  const { oidc } = scripted(holdfast)
  const closing = closingAfterEach()

  test("an admin names a provider's transmitter, sees that its stream works, and removes it", async () => {
    const { id } = await oidc()
    const transmitter = await closing(SignalTransmitter.start(holdfast, { providerId: id }))
    const read = async (path = '') => (await holdfast.admin.get(`/api/providers/${id}${path}`)).body
    const page = await open(`${holdfast.url}/admin/providers/${id}`)
    await page.signIn(ADMIN)
    await page.choose('Provisioning')
    await page.field("Transmitter's issuer URL", transmitter.url)
    await page.field('Client ID at the transmitter', transmitter.credentials.clientId)
    await page.choose('Save')
    await page.sees(/is required with clientId/i)
    await page.field('Client secret at the transmitter', transmitter.credentials.clientSecret)
    await page.pick('Delivery', 'Poll: Holdfast fetches them')
    await page.choose('Save')

    await eventually(async () => (await read('/signals')).verifiedAt)
    expect((await read()).signals).toEqual({ issuer: transmitter.url, clientId: 'holdfast', delivery: 'poll' })
    await page.reload()
    await page.sees('verification,')
    expect(await page.labelled('Client secret at the transmitter').inputValue()).toBe('')
    await page.inspect('provider-signals')

    await page.field("Transmitter's issuer URL", '')
    await page.choose('Save')
    await eventually(async () => (await read()).signals === null)
  })
})
