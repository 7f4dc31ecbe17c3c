import { expect, test } from '@jest/globals'
import { SAML } from '@node-saml/node-saml'
import { promisify } from 'node:util'
import encryption from 'xml-encryption'
import { makeCertificate } from '../../../test/peers/certificates.js'
import { decryptNameId, signForPost } from './node-saml-patch.js'

const ours = await makeCertificate('Holdfast')
const theirs = await makeCertificate('Someone else')

const ASSERTION = 'urn:oasis:names:tc:SAML:2.0:assertion'
const LOGOUT_REQUEST = `<p:LogoutRequest xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns="${ASSERTION}" ID="_1" Version="2.0"><Issuer>holdfast</Issuer><NameID>ada</NameID></p:LogoutRequest>`

const receiver = new SAML({ issuer: 'idp', callbackUrl: 'https://idp.example.test', idpCert: ours.cert })
const receive = (xml) => receiver.validatePostRequestAsync({ SAMLRequest: btoa(xml) })

test('a posted logout request is signed as a whole', async () => {
  const signed = signForPost(LOGOUT_REQUEST, {
    privateKey: ours.key,
    signatureAlgorithm: 'sha256',
    digestAlgorithm: 'sha256',
  })
  expect((await receive(signed)).profile).toMatchObject({ nameID: 'ada' })
  await expect(receive(signed.replace('>ada<', '>eve<'))).rejects.toThrow(/signature/i)
})

test("an assertion's encrypted NameID is read with our key alone", async () => {
  const nameId = `<NameID xmlns="${ASSERTION}">ada</NameID>`
  const encrypted = await promisify(encryption.encrypt)(nameId, {
    rsa_pub: ours.cert,
    pem: ours.cert,
    encryptionAlgorithm: 'http://www.w3.org/2009/xmlenc11#aes256-gcm',
    keyEncryptionAlgorithm: 'http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p',
  })
  const assertionOf = (subject) => `<Assertion xmlns="${ASSERTION}"><Subject>${subject}</Subject></Assertion>`
  const assertion = assertionOf(`<EncryptedID>${encrypted}</EncryptedID>`)

  expect(await decryptNameId(assertion, ours.key)).toBe(nameId)
  await expect(decryptNameId(assertion, theirs.key)).rejects.toThrow()
  expect(await decryptNameId(assertionOf(nameId), ours.key)).toBeUndefined()
})
