import { expect, test } from '@jest/globals'
import { browsing } from '../harness/browser.js'
import { Holdfast, outcomeOf, PASSWORD } from '../harness/holdfast.js'
import { closingAfterEach, describeWith, during } from '../harness/suites.js'
import { codeOf, enrolTotp } from '../harness/totp.js'
import { Smtp } from '../peers/smtp.js'

describeWith('chromium')('local accounts, in Chromium', () => {
  const smtp = during(() => Smtp.start())
  const holdfast = during(() => Holdfast.start(smtp.env))
  const browse = browsing()
  const closing = closingAfterEach()

  const open = (url = `${holdfast.url}/login`) => browse(url)

  /** A page whose browser has a passkey for a new account, and is signed out. */
  async function withPasskey(fields = {}) {
    const page = await open()
    const user = await holdfast.addUser(fields)
    const devtools = await page.context().newCDPSession(page)
    await devtools.send('WebAuthn.enable')
    const options = {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    }
    const { authenticatorId } = await devtools.send('WebAuthn.addVirtualAuthenticator', { options })
    await page.signIn(user)
    await page.choose('My account')
    await page.choose('Add a passkey')
    await page.field('Current password', PASSWORD)
    await page.choose('Create the passkey')
    await page.choose('I have saved them')
    await page.choose('Sign out')
    await page.control('Use a passkey').waitFor()
    const assertion = async () => {
      const options = (await holdfast.visitor().post('/api/auth/passkey/options')).body
      const get = `navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(${JSON.stringify(options)}) })`
      return page.evaluate(`${get}.then((credential) => credential.toJSON())`)
    }
    return {
      page,
      user,
      assertion,
      spoil: (bits) => devtools.send('WebAuthn.setResponseOverrideBits', { authenticatorId, ...bits }),
    }
  }

  test('a passkey signs in alone, and is asked for after the password', async () => {
    const { page, user } = await withPasskey()
    await page.choose('Use a passkey')
    expect(await page.who()).toContain(user.email)
    await page.choose('Sign out')
    await page.signIn(user)
    await page.choose('Confirm with a passkey')
    expect(await page.who()).toContain(user.email)
  })

  test('a passkey is refused when replayed, unverified, forged, from another origin, for another account, or removed', async () => {
    const { page, user, assertion, spoil } = await withPasskey()
    const signIn = async (passkey) => outcomeOf(await holdfast.visitor().post('/api/auth/passkey', { passkey }))
    const first = await assertion()
    expect(await signIn(first)).toBe('200')
    await holdfast.sql('UPDATE passkey SET counter = 0')
    const refused = [await signIn(first)]
    for (const bits of [{ isBadUV: true }, { isBogusSignature: true }]) {
      refused.push(await signIn(await spoil(bits).then(assertion)))
    }
    await spoil({})

    const other = await holdfast.addUser()
    await enrolTotp(await holdfast.signedIn('local', other))
    const { token } = (await holdfast.visitor().post('/api/auth/password', other)).body
    refused.push(
      outcomeOf(await holdfast.visitor().post('/api/auth/second-factor', { token, passkey: await assertion() })),
    )
    const spare = await assertion()
    await page.goto(`http://localhost:${(await closing(holdfast.sibling())).env.HOLDFAST_PORT}/login`)
    refused.push(await signIn(await assertion()))
    await holdfast.admin.delete(`/api/users/${user.id}/second-factors`)
    expect([...refused, await signIn(spare)]).toEqual(Array(6).fill('400 badCredentials'))
  })

  test('a passkey is removed only by its owner with the password, even if they are a superadmin', async () => {
    const { user, assertion } = await withPasskey({ isAdmin: true })
    const owner = holdfast.visitor()
    const other = await holdfast.signedIn('local', await holdfast.addUser())
    await owner.post('/api/auth/passkey', { passkey: await assertion() })
    const path = `/api/account/passkeys/${(await owner.get('/api/account/second-factors')).body.passkeys[0].id}`
    const answers = [
      await other.delete(path, { currentPassword: PASSWORD }),
      await owner.delete(`/api/users/${user.id}/second-factors`),
      await owner.delete(path),
      await owner.delete(path, { currentPassword: PASSWORD }),
      await holdfast.visitor().post('/api/auth/passkey', { passkey: await assertion() }),
    ]
    expect(answers.map(outcomeOf)).toEqual([
      '404 notFound',
      '403 forbidden',
      '400 invalidInput',
      '204',
      '400 badCredentials',
    ])
  })

  test('a superadmin who must have a passkey cannot use their app in its place', async () => {
    const { user, assertion } = await withPasskey({ isAdmin: true })
    const visitor = holdfast.visitor()
    await visitor.post('/api/auth/passkey', { passkey: await assertion() })
    const { next } = await enrolTotp(visitor)
    await holdfast.withSettings({ adminSecondFactor: 'passkey' }, async () => {
      expect(outcomeOf(await holdfast.visitor().post('/api/auth/password', { ...user, totp: next() }))).toBe(
        '400 badCredentials',
      )
    })
  })

  test('a superadmin who must have a factor sets up an app, and then signs in by a link and a code', async () => {
    const page = await open()
    const user = await holdfast.addUser({ isAdmin: true })
    await holdfast.withSettings({ adminSecondFactor: 'any' }, async () => {
      await page.signIn(user)
      await page.choose('Add an authenticator app')
      await page.choose('Show the QR code')
      const secret = await page.locator('a[href^="otpauth:"]').innerText()
      await page.inspect('enrol')
      await page.field('Code from your app', codeOf(secret))
      await page.choose('Confirm')
      await page.sees('Keep these recovery codes')
      await page.inspect('recovery-codes')
      await page.choose('I have saved them')
      await page.who()
      await page.choose('Sign out')

      await page.field('Email or username', user.email)
      await page.choose('Email me a link')
      await page.choose('Send the link')
      await page.sees('Check your email')
      await page.inspect('mail-sent')
      const { url } = await smtp.nextLink(user.email)
      await (await open(url)).waitForLoadState('networkidle')
      await page.goto(url)
      await page.choose('Sign in')
      await page.field('Code from your app', codeOf(secret, 1))
      await page.inspect('second-factor')
      await page.choose('Confirm')
      expect(await page.who()).toContain(user.email)
    })
  })

  test('an invited person makes an account, forgets its password, and changes its address', async () => {
    const { email } = await holdfast.create('organizations/acme/invitations', {
      email: 'invited@example.test',
      role: 'user',
    })
    const page = await open((await smtp.next(email)).url)
    await page.field('Your name', 'Bo Lind')
    await page.field('New password', 'weak')
    await page.choose('Accept the invitation')
    await page.sees('Must have at least 12 characters')
    await page.inspect('invitation')
    await page.field('New password', 'Soon forgotten 1')
    await page.choose('Accept the invitation')
    await page.getByRole('link', { name: 'Continue' }).click()

    await page.field('Email or username', email)
    await page.choose('Forgot your password?')
    await page.choose('Send the link')
    await page.goto((await smtp.next(email)).url)
    await page.field('New password', PASSWORD)
    await page.inspect('reset')
    await page.choose('Change password')
    await page.getByRole('link', { name: 'Continue' }).click()
    await page.signIn({ email })
    await page.who()

    await page.inspect('account')
    await page.choose('Change email address')
    await page.field('New email address', 'bo@example.test')
    await page.field('Current password', PASSWORD)
    await page.choose('Send the link')
    await page.goto((await smtp.next('bo@example.test')).url)
    await page.choose('Confirm')
    await page.getByRole('link', { name: 'Continue' }).click()
    expect([await page.who(), await page.labelled('Name').inputValue()]).toEqual(['bo@example.test', 'Bo Lind'])
  })

  test('a session is handed to another site, and an account moves to a third', async () => {
    const page = await open()
    const user = await holdfast.addUser()
    await page.signIn(user)
    await page.who()
    const shared = await holdfast.addSite({ authMode: 'onlyBackOffice' })
    await page.goto(`${shared.url}/login`)
    await page.getByRole('link', { name: 'Continue from localhost' }).click()
    expect([await page.who(), page.url()]).toEqual([expect.stringContaining(user.email), `${shared.url}/account`])

    await page.goto(`${(await holdfast.addSite()).url}/login`)
    await page.signIn(user)
    await page.choose('Move my account')
    await page.sees('Your account has moved')
    await page.signIn(user)
    expect(await page.who()).toContain(user.email)
  })
})
