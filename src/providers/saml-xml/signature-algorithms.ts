import { constants, createHash, createPublicKey, verify, type KeyLike, type SigningOptions } from 'node:crypto'
import type { HashAlgorithm, SignatureAlgorithm } from 'xml-crypto'
import type { Element } from './xml.js'

// The signature algorithms that Holdfast accepts, by their identifiers (RFC 9231), in the form in which xml-crypto
// registers them. HMAC is not among them: its key would be the certificate, which is public.

const DSIG = 'http://www.w3.org/2000/09/xmldsig#'
const XMLENC = 'http://www.w3.org/2001/04/xmlenc#'
const MORE = 'http://www.w3.org/2001/04/xmldsig-more#'
const MORE_2007 = 'http://www.w3.org/2007/05/xmldsig-more#'
const MORE_2021 = 'http://www.w3.org/2021/04/xmldsig-more#'

const SHA2 = ['sha224', 'sha256', 'sha384', 'sha512']
const SHA3 = ['sha3-224', 'sha3-256', 'sha3-384', 'sha3-512']

/** Node's name for each digest. Senders mix up the three namespaces of SHA-2, so each is taken under all of them. */
export const DIGESTS = new Map([
  [`${DSIG}sha1`, 'sha1'],
  ...[DSIG, XMLENC, MORE].flatMap((namespace) => SHA2.map((hash) => [namespace + hash, hash] as const)),
  ...SHA3.map((hash) => [MORE_2007 + hash, hash] as const),
])

interface Scheme {
  keyTypes: string[]
  hash: string | null
  /** The ways in which the signature's value may be written. */
  forms: SigningOptions[]
}

const rsa = (hash: string): Scheme => ({ keyTypes: ['rsa'], hash, forms: [{}] })

const pss = (hash: string): Scheme => ({
  keyTypes: ['rsa', 'rsa-pss'],
  hash,
  forms: [{ padding: constants.RSA_PKCS1_PSS_PADDING }],
})

/** XML Signature wants r and s side by side. The Redirect binding does not say, and Java's default is DER. */
const ecdsa = (hash: string): Scheme => ({
  keyTypes: ['ec'],
  hash,
  forms: [{ dsaEncoding: 'ieee-p1363' }, { dsaEncoding: 'der' }],
})

const eddsa = (curve: string): Scheme => ({ keyTypes: [curve], hash: null, forms: [{}] })

/** Unlike the other identifiers, this one leaves its digest to parameters. */
const RSA_PSS = `${MORE_2007}rsa-pss`

const SCHEMES = new Map([
  [`${DSIG}rsa-sha1`, rsa('sha1')],
  ...SHA2.map((hash) => [`${MORE}rsa-${hash}`, rsa(hash)] as const),
  ...SHA2.map((hash) => [`${MORE}ecdsa-${hash}`, ecdsa(hash)] as const),
  ...SHA3.map((hash) => [`${MORE_2021}ecdsa-${hash}`, ecdsa(hash)] as const),
  ...[...SHA2, ...SHA3].map((hash) => [`${MORE_2007}${hash}-rsa-MGF1`, pss(hash)] as const),
  ...['ed25519', 'ed448'].map((curve) => [`${MORE_2021}eddsa-${curve}`, eddsa(curve)] as const),
  [RSA_PSS, pss('sha256')],
])

const TRANSFORMS = [
  `${DSIG}enveloped-signature`,
  'http://www.w3.org/2001/10/xml-exc-c14n#',
  'http://www.w3.org/2001/10/xml-exc-c14n#WithComments',
  'http://www.w3.org/TR/2001/REC-xml-c14n-20010315',
  'http://www.w3.org/TR/2001/REC-xml-c14n-20010315#WithComments',
]

const algorithmOf = (element: Element): string => element.attribute('Algorithm') ?? 'with no name'

/** Node's PSS masks with the digest that it signs with (RFC 9231, 2.3.9, advises the same). */
function pssSchemeOf(parameters: Element): Scheme | undefined {
  const [hash = 'sha256'] = parameters.all('DigestMethod').map((method) => DIGESTS.get(algorithmOf(method)) ?? '')
  const [maskHash = hash] = parameters
    .all('MaskGenerationFunction', 'DigestMethod')
    .map((method) => DIGESTS.get(algorithmOf(method)) ?? '')
  return hash === maskHash && [...SHA2, ...SHA3].includes(hash) ? pss(hash) : undefined
}

/** `method` is the SignatureMethod element, where the binding has one. */
function schemeOf(identifier: string, method?: Element): Scheme | undefined {
  const parameters = identifier === RSA_PSS ? method?.first('RSAPSSParams') : undefined
  return parameters ? pssSchemeOf(parameters) : SCHEMES.get(identifier)
}

/** Undefined for an algorithm that is refused. */
export function signatureAlgorithm(identifier: string, method?: Element): (new () => SignatureAlgorithm) | undefined {
  const scheme = schemeOf(identifier, method)
  if (!scheme) {
    return undefined
  }
  const { keyTypes, hash, forms } = scheme

  return class implements SignatureAlgorithm {
    getAlgorithmName(): string {
      return identifier
    }

    getSignature(): never {
      throw new Error(`${identifier} is registered for verifying only.`)
    }

    verifySignature(material: string, certificate: KeyLike, value: string): boolean {
      const key = createPublicKey(certificate)
      const fits = (form: SigningOptions): boolean => {
        try {
          return verify(hash, Buffer.from(material), { key, ...form }, Buffer.from(value, 'base64'))
        } catch {
          // Node throws for a value whose length does not suit the form.
          return false
        }
      }
      return keyTypes.includes(key.asymmetricKeyType ?? '') && forms.some(fits)
    }
  }
}

export const HASH_ALGORITHMS: Record<string, new () => HashAlgorithm> = Object.fromEntries(
  [...DIGESTS].map(([identifier, hash]) => [
    identifier,
    class implements HashAlgorithm {
      getAlgorithmName(): string {
        return identifier
      }

      getHash(xml: string): string {
        return createHash(hash).update(xml).digest('base64')
      }
    },
  ]),
)

/** The first algorithm of a Signature element that is not accepted, in words for an admin. */
export function refusedAlgorithmOf(signature: Element): string | undefined {
  const partsAt = (...path: string[]): Element[] => signature.all('SignedInfo', ...path)

  const method = partsAt('SignatureMethod').find((element) => !schemeOf(algorithmOf(element), element))
  if (method) {
    return `the signature algorithm ${algorithmOf(method)}${method.first('RSAPSSParams') ? ' with these parameters' : ''}`
  }
  const digest = partsAt('Reference', 'DigestMethod')
    .map(algorithmOf)
    .find((identifier) => !DIGESTS.has(identifier))
  if (digest) {
    return `the digest ${digest}`
  }
  const transform = [...partsAt('CanonicalizationMethod'), ...partsAt('Reference', 'Transforms', 'Transform')]
    .map(algorithmOf)
    .find((identifier) => !TRANSFORMS.includes(identifier))
  return transform && `the transform ${transform}`
}
