import { expect, test } from '@jest/globals'
import { readFileSync } from 'node:fs'
import { withApps } from '../harness/apps.js'
import { browsing } from '../harness/browser.js'
import { ADMIN, Holdfast } from '../harness/holdfast.js'
import { accessAdmin } from '../harness/provisioning.js'
import { SignalReceiver, WITH_SIGNALS } from '../harness/signals.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { eventually } from '../peers/processes.js'
import { ScriptedScim } from '../stand-ins/scim-server.js'

describeWith('chromium')('the console, when someone leaves', () => {
  const holdfast = during(() => Holdfast.shared())
  const scim = during(() => ScriptedScim.start())
  const open = browsing()
  const closing = closingAfterEach()
  const { newApp } = withApps(holdfast)
  const { ask, team, edit, lastPass, untilReported } = accessAdmin(holdfast)

  test('sets provisioning up, shows a stuck removal, retries it, and exports the report', async () => {
    const { access, add } = await team()
    const ada = await add()
    const wiki = await newApp({ access, ...WITH_SIGNALS })
    await closing(SignalReceiver.start(holdfast, wiki.app))
    const forge = await newApp({ access, name: 'Forge', backchannelLogoutUri: null })
    const visitor = await holdfast.signedIn('local', ada)
    await wiki.enter(visitor)
    await forge.enter(visitor)

    const page = await open(`${holdfast.url}/admin/apps/${wiki.app.id}?tab=provisioning`)
    await page.signIn(ADMIN)
    await page.field('SCIM URL', scim.provisioning.url)
    await page.field('Token', 'wrong')
    await page.choose('Test the connection')
    await page.sees('Make a token in the app')
    await page.field('Token', scim.token)
    await page.choose('Save')
    await page.sees('1 created')
    await page.sees('1 read, 1 unchanged')
    await lastPass(wiki.app)
    await page.choose('Dry run')
    await page.sees('Dry run,')
    await page.choose('Test the connection')
    await page.sees('The connection works.')
    await page.inspect('app-provisioning')

    scim.intercept = () => [500, { detail: 'The database is read-only' }]
    await edit(ada, { disabled: true })
    await untilReported(ada, wiki.app, 'failed')
    await page.goto(`${holdfast.url}/admin/apps/${wiki.app.id}?tab=deliveries`)
    await page.sees('The database is read-only')
    await page.section('Shared Signals').getByText('account-disabled').waitFor()
    await page.inspect('app-deliveries')
    await page.goto(`${holdfast.url}/admin`)
    await page.sees('Stuck removals')
    await page.inspect('overview-stuck')
    await page.section('Stuck removals').getByRole('link', { name: ada.email }).click()
    await page.sees('Removal failed')
    await page.sees('Cannot be told')
    await page.inspect('user-apps')

    // The next attempt is put out of reach, so only the button can have sent it.
    const putOff =
      "UPDATE outbox SET next_at = now() + interval '1 h' WHERE next_at > now() + interval '1 s' RETURNING 1"
    await eventually(async () => (await holdfast.sql(putOff)).length)
    scim.intercept = undefined
    await page.choose('Retry')
    await page.sees(/The app confirmed the back-channel logout.*the SCIM change/)
    expect(scim.named(ada.email).active).toBe(false)

    await ask('delete', `users/${ada.id}`)
    await page.reload()
    await page.sees('Deleted')
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      page.getByRole('link', { name: 'Export CSV' }).click(),
    ])
    expect(readFileSync(await download.path(), 'utf8')).toMatch(/"Forge","unreachable"/)
    await page.choose('Mark as removed')
    await page.getByRole('dialog').getByRole('button', { name: 'Mark as removed' }).click()
    await page.sees(`${ADMIN.email} says that it was done by hand`)
  })
})
