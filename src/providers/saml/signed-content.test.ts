import { describe, expect, test } from '@jest/globals'
import { makeCertificate } from '../../../test/peers/certificates.js'
import { ScriptedIdp } from '../../../test/stand-ins/scripted-idp.js'
import {
  DSIG,
  encryptXml,
  INCLUSIVE,
  makeCurveCertificate,
  MORE,
  MORE_2007,
  MORE_2021,
  signedQuery,
  signXml,
  XMLENC,
  XMLENC11,
} from '../../../test/stand-ins/xml-security.js'
import { UnknownSigner } from '../saml-xml/signature-faults.js'
import { signedContent } from './signed-content.js'

const [rsa, ours, stranger] = await Promise.all(['IdP', 'Holdfast', 'Stranger'].map((name) => makeCertificate(name)))
const [p256, p384, p521, ed25519] = await Promise.all(['P-256', 'P-384', 'P-521', 'Ed25519'].map(makeCurveCertificate))
const certificates = [rsa, p256, p384, p521, ed25519].map(({ cert }) => cert)

const NAME = 'Zoë 李 🙂'
const person = { nameId: NAME, email: 'zoe@example.test' }
const idp = Object.assign(new ScriptedIdp(), { url: 'https://idp.example.test', signer: rsa, published: [rsa], person })

const ASSERTION = /<saml:Assertion[^]*<\/saml:Assertion>/
const SIGNATURE = /<Signature [^]*<\/Signature>/
const NAME_ID = /<saml:NameID.*<\/saml:NameID>/
const ATTRIBUTE = /<saml:Attribute .*?<\/saml:Attribute>/g

const read = async (kind, message, privateKeys = [ours.key]) =>
  (await signedContent({ kind, message: await message, certificates, privateKeys })).element
const nameIn = async (response, keys?) => (await read('response', response, keys)).texts('Subject', 'NameID')[0]
const logout = (options) => Buffer.from(idp.logoutRequest(options), 'base64').toString()
const encrypted = (options = {}) => idp.response({ encryptFor: ours.cert, ...options })
const sealed = (name, plain, options?, certificate = ours.cert) =>
  `<saml:${name}>${encryptXml(plain, certificate, options)}</saml:${name}>`

/** Each signed thing, as its kind and its text. All of them name the person. */
const everythingSigned = async (options) => [
  ['response', await idp.response({ ...options, signed: ['assertion'] })],
  ['response', await idp.response({ ...options, signed: ['response'] })],
  ['postedLogout', logout(options)],
  ['metadata', signXml(`<EntityDescriptor ID="_1">${NAME}</EntityDescriptor>`, options.signer, options)],
  [
    'metadata',
    signXml(`<EntityDescriptor>${NAME}</EntityDescriptor>`, options.signer, { ...options, isEmptyUri: true }),
  ],
]

describe('a signature', () => {
  describe.each<any[]>([
    [`${DSIG}rsa-sha1`, rsa, `${DSIG}sha1`],
    [`${MORE}rsa-sha224`, rsa, `${MORE}sha224`],
    [`${MORE}rsa-sha384`, rsa, `${MORE}sha384`],
    [`${MORE}rsa-sha512`, rsa, `${XMLENC}sha512`],
    [`${MORE_2007}sha256-rsa-MGF1`, rsa, `${XMLENC}sha256`],
    [`${MORE_2007}sha384-rsa-MGF1`, rsa, `${XMLENC}sha384`],
    [`${MORE_2007}sha512-rsa-MGF1`, rsa, `${MORE_2007}sha3-256`],
    [`${MORE_2007}rsa-pss`, rsa, `${XMLENC}sha256`],
    [`${MORE}ecdsa-sha256`, p256, `${XMLENC}sha256`],
    [`${MORE}ecdsa-sha384`, p384, `${MORE}sha384`],
    [`${MORE}ecdsa-sha512`, p521, `${XMLENC}sha512`],
    [`${MORE}ecdsa-sha512`, p256, `${XMLENC}sha256`],
    [`${MORE_2021}eddsa-ed25519`, ed25519, `${XMLENC}sha512`],
  ])('by %s', (algorithm, signer, digest) => {
    test('is verified on everything that can be signed, until that is changed', async () => {
      for (const [kind, xml] of await everythingSigned({ signer, algorithm, digest })) {
        expect(JSON.stringify(await read(kind, xml))).toContain(NAME)
        await expect(read(kind, xml.replace(NAME, 'eve'))).rejects.toThrow(/does not fit/)
      }
    })

    test.each(['ieee-p1363', 'der'])('is verified on a redirect (%s), until that is changed', async (dsaEncoding) => {
      const query = signedQuery(logout({ signer: null }), signer, { algorithm, dsaEncoding })
      expect((await read('redirectedLogout', query)).texts('NameID')).toEqual([NAME])
      await expect(read('redirectedLogout', `${query}&RelayState=added`)).rejects.toThrow(/not signed by/)
    })
  })

  test("by a stranger's key is refused, also where it names the provider's certificate", async () => {
    const other = await makeCurveCertificate('P-256')
    const algorithm = `${MORE}ecdsa-sha256`
    for (const [kind, xml] of await everythingSigned({ signer: other, algorithm })) {
      await expect(read(kind, xml)).rejects.toBeInstanceOf(UnknownSigner)
    }
    for (const [kind, xml] of await everythingSigned({ signer: { ...other, cert: p256.cert }, algorithm })) {
      await expect(read(kind, xml)).rejects.toThrow(/does not fit/)
    }
  })

  test.each<any[]>([
    [{ algorithm: `${MORE}rsa-md5` }],
    [{ algorithm: `${DSIG}hmac-sha1` }],
    [{ algorithm: `${DSIG}dsa-sha1` }],
    [{ digest: `${MORE}md5` }],
  ])('with %j is refused by that name, and no certificate is blamed', async (options) => {
    const signed = await everythingSigned({ signer: rsa, ...options })
    signed.push(['response', await encrypted(options)])
    if (options.algorithm) {
      signed.push(['redirectedLogout', signedQuery(logout({ signer: null }), rsa, options)])
    }
    for (const [kind, message] of signed) {
      const error = await read(kind, message).catch((error) => error)
      expect(error.message).toContain(`${options.algorithm ?? options.digest}, which Holdfast does not accept`)
      expect(error.message).not.toContain('certificate')
    }
  })

  test.each(['CanonicalizationMethod', 'Transform'])('with a %s that we lack is refused by that name', async (part) => {
    const tamper = (xml) => xml.replace(new RegExp(`(${part} Algorithm=")[^"]*`), '$1urn:c14n11')
    await expect(nameIn(idp.response({ tamper }))).rejects.toThrow('urn:c14n11')
  })

  test('of metadata does not cover what is put around it, or into it', async () => {
    const signed = signXml('<EntityDescriptor ID="_1" entityID="real"/>', rsa)
    const [signature] = SIGNATURE.exec(signed)!
    const around = (inner) => `<EntitiesDescriptor>${inner}<EntityDescriptor entityID="forged"/></EntitiesDescriptor>`
    await expect(read('metadata', around(signed))).rejects.toThrow('The metadata is not signed.')
    await expect(read('metadata', around(signature + signed.replace(signature, '')))).rejects.toThrow(/not valid/)
    const stuffed = signed.replace('</Signature>', '<Object><EntityDescriptor entityID="forged"/></Object>$&')
    expect(JSON.stringify(await read('metadata', stuffed))).not.toContain('forged')
  })
})

describe('an encrypted assertion', () => {
  const HASHES = ['sha1', 'sha224', 'sha256', 'sha384', 'sha512']
  const DIGESTS = [
    ...['sha1', 'sha256', 'sha384', 'sha512'].map((hash) => DSIG + hash),
    ...['sha256', 'sha384', 'sha512'].map((hash) => XMLENC + hash),
    ...['sha224', 'sha384'].map((hash) => MORE + hash),
  ]

  test.each([
    ...[128, 192, 256].flatMap((bits) => [`${XMLENC}aes${bits}-cbc`, `${XMLENC11}aes${bits}-gcm`]),
    `${XMLENC}tripledes-cbc`,
  ])('is read with the cipher %s, whichever part is signed', async (cipher) => {
    for (const signed of [['assertion'], ['response']]) {
      expect(await nameIn(encrypted({ cipher, signed }))).toBe(NAME)
    }
  })

  test.each([undefined, ...DIGESTS])('is read with the digest %s, under every mask', async (oaepDigest) => {
    const masks = [undefined, ...HASHES.map((hash) => `${XMLENC11}mgf1${hash}`)]
    for (const options of [{}, ...masks.map((mask) => ({ transport: `${XMLENC11}rsa-oaep`, mask }))]) {
      expect([options, await nameIn(encrypted({ oaepDigest, ...options }))]).toEqual([options, NAME])
    }
  })

  test.each<any[]>([
    ['OAEPparams', { label: 'ours' }],
    ['OAEPparams and a mask of another digest', { label: 'ours', oaepDigest: `${XMLENC}sha256` }],
    ['a mask that follows the digest without saying so', { oaepDigest: `${XMLENC}sha256`, maskHash: 'sha256' }],
    ...['inside', 'pointedAt', 'beside'].map((keyPlace) => [
      `keys for several recipients (${keyPlace})`,
      { keyPlace, encryptFor: [stranger.cert, ours.cert, rsa.cert] },
    ]),
  ])('is read with %s', async (_what, options) => {
    expect(await nameIn(encrypted(options))).toBe(NAME)
  })

  test('is read with any of our keys', async () => {
    expect(await nameIn(encrypted(), [stranger.key, ours.key])).toBe(NAME)
  })

  test.each<any[]>([
    ['a declaration', (xml) => `<?xml version="1.0" encoding="UTF-8"?>\n${xml}\n`],
    ['a byte-order mark and a comment', (xml) => `\ufeff<!-- made by hand -->${xml}`],
    ['UTF-16', (xml) => Buffer.from(`\ufeff${xml}`, 'utf16le')],
  ])('is read with %s', async (_what, save) => {
    const tamper = (xml) => xml.replace(ASSERTION, (assertion) => sealed('EncryptedAssertion', save(assertion)))
    expect(await nameIn(idp.response({ tamper }))).toBe(NAME)
  })

  describe('that leaves its prefixes to the response', () => {
    const unsigned = () =>
      idp.response({
        signed: [],
        edit: (xml) => xml.replace(/ xmlns:\w+="[^"]*"/g, ''),
        tamper: (xml) => xml.replace(' ID=', ' xmlns:xs="http://www.w3.org/2001/XMLSchema"$&'),
      })
    const encrypt = (xml) => xml.replace(ASSERTION, (assertion) => sealed('EncryptedAssertion', assertion))

    test.each([{}, { transform: INCLUSIVE }, { prefixes: ['xs'] }])('is read when signed with %j', async (options) => {
      const signed = signXml(await unsigned(), rsa, { ...options, path: "/*/*[local-name()='Assertion']" })
      expect(await nameIn(encrypt(signed))).toBe(NAME)
    })

    test('is read when the response is signed', async () => {
      expect(await nameIn(signXml(encrypt(await unsigned()), rsa))).toBe(NAME)
    })
  })

  test('that was signed alone is read, although the response declares more prefixes', async () => {
    const tamper = (xml) => xml.replace(' ID=', ' xmlns:more="urn:more"$&')
    expect(await nameIn(encrypted({ transform: INCLUSIVE, tamper }))).toBe(NAME)
  })

  test.each<any[]>([
    [{ transport: `${XMLENC}rsa-1_5` }, `the key transport ${XMLENC}rsa-1_5, which Holdfast does not accept`],
    [{ oaepDigest: `${MORE}md5` }, `the digest ${MORE}md5`],
    [{ mask: `${XMLENC11}mgf1md5` }, `the mask generation function ${XMLENC11}mgf1md5`],
    [{ cipher: `${MORE}camellia192-cbc` }, `the cipher ${MORE}camellia192-cbc`],
    [{ signed: [] }, 'encrypted, but not signed'],
  ])('with %j is refused by name', async (options, reason) => {
    await expect(nameIn(encrypted(options))).rejects.toThrow(reason)
  })

  test('is refused for another recipient, or for too many', async () => {
    await expect(nameIn(encrypted({ encryptFor: stranger.cert }))).rejects.toThrow('for another key')
    await expect(nameIn(encrypted({ encryptFor: Array(21).fill(ours.cert) }))).rejects.toThrow('must have 1 to 20')
  })

  const forged = (signed) => signed.replace(SIGNATURE, '').replace(NAME, 'victim')

  test.each<any[]>([
    ['beside the signed one', (signed) => forged(signed) + signed],
    ['around the signed one', (signed) => forged(signed).replace('<saml:Subject>', () => `${signed}<saml:Subject>`)],
    [
      'with the signature of a hidden one',
      (signed) => signed.replace(NAME, 'victim').replace('<saml:Subject>', `${signed.replace(SIGNATURE, '')}$&`),
    ],
    ['that closes what is around it', (signed) => `${forged(signed)}</Decrypted><Decrypted>${signed}`],
    ['with a DOCTYPE', (signed) => `<!DOCTYPE a>${signed}`],
  ])('is refused with a forged one %s', async (_where, wrap) => {
    const tamper = (xml) => xml.replace(ASSERTION, (signed) => sealed('EncryptedAssertion', wrap(signed)))
    await expect(nameIn(idp.response({ tamper }))).rejects.toThrow(/not signed|not valid|cannot be decrypted/)
  })

  test('is refused beside a signed one, or in the place of one in a signed response', async () => {
    const beside = (xml) => xml.replace(ASSERTION, (signed) => sealed('EncryptedAssertion', forged(signed)) + signed)
    await expect(nameIn(idp.response({ tamper: beside }))).rejects.toThrow('has 2 assertions')
    const instead = (xml) => xml.replace(ASSERTION, (plain) => sealed('EncryptedAssertion', forged(plain)))
    await expect(nameIn(idp.response({ signed: ['response'], tamper: instead }))).rejects.toThrow('does not fit')
  })
})

describe('the encrypted parts of a message', () => {
  const options = { keyPlace: 'pointedAt', transport: `${XMLENC11}rsa-oaep`, oaepDigest: `${MORE}sha384` }
  const hideName = (xml) => xml.replace(NAME_ID, (plain) => sealed('EncryptedID', plain, options))
  const hideAttributes = (certificate) => (xml) =>
    xml.replace(ATTRIBUTE, (plain) => sealed('EncryptedAttribute', plain, options, certificate))

  test.each([undefined, ours.cert])('are read in an assertion, encrypted or not', async (encryptFor) => {
    const edit = (xml) => hideName(hideAttributes(ours.cert)(xml))
    const attributes = { groups: ['a', 'b'], cn: NAME }
    const assertion = await read('response', idp.response({ attributes, edit, encryptFor }))
    expect(assertion.texts('Subject', 'NameID')).toEqual([NAME])
    expect(assertion.texts('AttributeStatement', 'Attribute', 'AttributeValue')).toEqual(['a', 'b', NAME])
  })

  test('are read in a logout request, in both bindings', async () => {
    const posted = await read('postedLogout', logout({ edit: hideName }))
    const redirected = await read('redirectedLogout', signedQuery(logout({ edit: hideName, signer: null }), rsa))
    expect([posted.texts('NameID'), redirected.texts('NameID')]).toEqual([[NAME], [NAME]])
  })

  test('are not passed over where they cannot be read', async () => {
    await expect(nameIn(idp.response({ edit: hideAttributes(stranger.cert) }))).rejects.toThrow(
      'An attribute cannot be decrypted',
    )
  })
})
