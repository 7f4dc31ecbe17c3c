import { expect, test } from '@jest/globals'
import { SAML } from '@node-saml/node-saml'
import { makeCertificate } from '../../../test/peers/certificates.js'
import { makeCurveCertificate, MORE, signedQuery, signXml } from '../../../test/stand-ins/xml-security.js'
import { signForPost, verifiedElement, verifiedQuery, verifiedRedirect } from './node-saml-patch.js'

const ours = await makeCertificate('Holdfast')
const theirs = await makeCurveCertificate('P-256')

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

test("node-saml's signature check takes our algorithms, and gives only what is signed", async () => {
  const signed = signXml(LOGOUT_REQUEST, theirs, { algorithm: `${MORE}ecdsa-sha384`, digest: `${MORE}sha384` })
  expect(await verifiedElement(signed, 'root', [ours.cert, theirs.cert])).toMatch(/<\/Issuer><NameID[^>]*>ada</)
  expect(await verifiedElement(signed, 'root', [ours.cert])).toBeUndefined()
})

test('its check of a redirect takes our algorithms and no others, and leaves the NameID alone', async () => {
  const xml = LOGOUT_REQUEST.replaceAll('NameID', 'EncryptedID')
  const verified = (signer, algorithm) => verifiedRedirect(signedQuery(xml, signer, { algorithm }), [signer.cert])
  expect(await verified(theirs, `${MORE}ecdsa-sha256`)).toBe(xml)
  expect(await verified(ours, `${MORE}rsa-md5`)).toBeUndefined()
})

test('a query gives its signed parameters, and nothing if it has no signature or that of another', async () => {
  const query = signedQuery(LOGOUT_REQUEST, ours, { algorithm: `${MORE}rsa-sha256` })
  const unsigned = query.replace(/&Signature=[^&]*/, '')
  expect(await verifiedQuery(`other=1&${query}`, [theirs.cert, ours.cert])).toBe(unsigned)
  expect(await verifiedQuery(unsigned, [ours.cert])).toBeUndefined()
  expect(await verifiedQuery(query, [theirs.cert])).toBeUndefined()
})
