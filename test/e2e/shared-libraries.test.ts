import { expect, test } from '@jest/globals'
import { X509Certificate } from 'node:crypto'
import { ADMIN, Holdfast } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { during } from '../harness/suites.js'

// A process of its own, since each library is loaded at its first use.
const holdfast = during(() => Holdfast.start())
const standIns = scripted(holdfast)

test('a SAML certificate can be made after passkeys were used', async () => {
  const options = await holdfast.admin.post('/api/account/passkeys/options', { currentPassword: ADMIN.password })
  const { status, text } = await holdfast.visitor().get((await standIns.saml()).provider.metadataUrl)
  expect([options.status, status]).toEqual([200, 200])
  const certificate = new X509Certificate(Buffer.from(/X509Certificate>([^<]+)/.exec(text)![1]!, 'base64'))
  expect([certificate.subject, certificate.verify(certificate.publicKey)]).toEqual(['CN=Holdfast', true])
})
