import { expect, test } from '@jest/globals'
import { constants, sign } from 'node:crypto'
import { makeCertificate } from '../../../test/peers/certificates.js'
import { MORE, MORE_2007, XMLENC } from '../../../test/stand-ins/xml-security.js'
import { signatureAlgorithm } from './signature-algorithms.js'
import { parseXml } from './xml.js'

const { key, cert } = await makeCertificate('IdP')

const digest = (hash) => `<DigestMethod Algorithm="${XMLENC}${hash}"/>`
const pssWith = (parameters) =>
  signatureAlgorithm(
    `${MORE_2007}rsa-pss`,
    parseXml(`<SignatureMethod><RSAPSSParams>${parameters}</RSAPSSParams></SignatureMethod>`, { name: '', fix: '' }),
  )
const verifies = (Algorithm, value) => new Algorithm().verifySignature('text', cert, value.toString('base64'))

test('RSA-PSS takes its digest from its parameters, and refuses a mask of another digest', () => {
  const value = sign('sha512', Buffer.from('text'), { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 20 })
  expect([verifies(pssWith(digest('sha512')), value), verifies(pssWith(''), value)]).toEqual([true, false])
  expect(pssWith(`<MaskGenerationFunction>${digest('sha512')}</MaskGenerationFunction>`)).toBeUndefined()
})

test('a signature counts only under an algorithm for its kind of key', () => {
  const value = sign('sha256', Buffer.from('text'), key)
  const results = ['rsa-sha256', 'ecdsa-sha256'].map((name) => verifies(signatureAlgorithm(MORE + name), value))
  expect(results).toEqual([true, false])
})
