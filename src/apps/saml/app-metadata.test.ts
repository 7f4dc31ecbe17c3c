import { expect, test } from '@jest/globals'
import { makeCertificate } from '../../../test/peers/certificates.js'
import { readAppMetadata } from './app-metadata.js'
import { BINDINGS } from './identifiers.js'

const signing = await makeCertificate('Signing')
const encrypting = await makeCertificate('Encrypting')

const consumer = (url, more = '', binding = BINDINGS.post) =>
  `<AssertionConsumerService Binding="${binding}" Location="${url}" ${more}/>`
const key = (use, base64) =>
  `<KeyDescriptor ${use}><KeyInfo><X509Data><X509Certificate>${base64}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`
const entity = (content = consumer('https://a.test/acs'), attributes = 'entityID="a"') =>
  `<EntityDescriptor ${attributes}><SPSSODescriptor>${content}</SPSSODescriptor></EntityDescriptor>`
const two = `<EntitiesDescriptor>${entity()}${entity(consumer('https://b.test/acs'), 'entityID="b"')}</EntitiesDescriptor>`

test('the default consumer comes first, and only web URLs that take a POST count', () => {
  const services = [
    consumer('https://a.test/not', 'index="0" isDefault="false"'),
    consumer('https://a.test/plain', 'index="1"'),
    consumer('https://a.test/default', 'index="2" isDefault="1"'),
    consumer('https://a.test/redirect', 'isDefault="true"', BINDINGS.redirect),
    consumer('javascript:alert(1)'),
  ]
  expect(readAppMetadata(entity(services.join(''))).consumers).toEqual([
    { url: 'https://a.test/default', index: 2 },
    { url: 'https://a.test/plain', index: 1 },
    { url: 'https://a.test/not', index: 0 },
  ])
})

test('a key for encryption verifies no request', () => {
  const keys = key('use="encryption"', encrypting.base64) + key('use="signing"', signing.base64)
  expect(readAppMetadata(entity(keys + consumer('https://a.test/acs')))).toMatchObject({
    signingCertificates: [signing.cert],
    encryptionCertificate: encrypting.cert,
  })
})

test('an entity ID picks one of several, also in a file that is saved as UTF-16', () => {
  expect(readAppMetadata(Buffer.from(`\ufeff${two}`, 'utf16le'), 'b').consumers).toEqual([
    { url: 'https://b.test/acs' },
  ])
})

test.each([
  [two, 'several apps: a, b'],
  [entity(''), 'has no AssertionConsumerService'],
  [entity(undefined, ''), 'must have an entityID'],
  [entity(undefined, 'entityID="a" validUntil="2020-01-01T00:00:00Z"'), 'expired on 2020-01-01'],
  [entity(key('', 'AAAA') + consumer('https://a.test/acs')), 'is damaged'],
  [`<!DOCTYPE a>${entity()}`, 'DOCTYPE'],
  ['<!doctype html><title>Sign in</title>', 'is an HTML page'],
])('bad metadata is refused with its cause (%#)', (xml, cause) => {
  expect(() => readAppMetadata(xml)).toThrow(cause)
})
