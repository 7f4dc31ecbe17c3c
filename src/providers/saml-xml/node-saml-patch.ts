import { SAML, type SamlSigningOptions } from '@node-saml/node-saml'
import { signSamlPost } from '@node-saml/node-saml/lib/saml-post-signing.js'
import { getVerifiedXml, parseDomFromString, xpath } from '@node-saml/node-saml/lib/xml.js'
import { createRequire } from 'node:module'
import type * as XmlCrypto from 'xml-crypto'
import { HASH_ALGORITHMS, signatureAlgorithm } from './signature-algorithms.js'
import { parseXml } from './xml.js'

// The one place that reaches inside node-saml. Its public API verifies and decrypts in one call, with a fixed and short
// list of algorithms for each, so its signature check is used alone. That check holds its defences against signature
// wrapping. Its version is pinned, and node-saml-patch.test.ts fails if any of this moves.

/** The copy that node-saml loads, which need not be ours where Holdfast is installed beside other packages. */
const { SignedXml } = createRequire(createRequire(import.meta.url).resolve('@node-saml/node-saml'))(
  'xml-crypto',
) as typeof XmlCrypto

// xml-crypto registers algorithms on each instance, and node-saml makes its own instances. Only one that verifies
// loads a signature, so signing is left as it is.
// eslint-disable-next-line @typescript-eslint/unbound-method
const { loadSignature } = SignedXml.prototype
SignedXml.prototype.loadSignature = function (this: XmlCrypto.SignedXml, signature): void {
  loadSignature.call(this, signature)

  const identifier = this.signatureAlgorithm ?? ''
  const parsed = parseXml(this.getSignatureXml(), { name: 'The signature', fix: 'Correct it where it is made.' })
  const algorithm = signatureAlgorithm(identifier, parsed.first('SignedInfo', 'SignatureMethod'))
  this.SignatureAlgorithms = algorithm ? { [identifier]: algorithm } : {}
  this.HashAlgorithms = HASH_ALGORITHMS
}

/** node-saml signs a logout message only for the redirect binding, and some providers take only POST. */
export function signForPost(xml: string, options: SamlSigningOptions): string {
  return signSamlPost(xml, '/*', options)
}

/** Elements of node-saml's DOM, which has no types without those of a browser. */
const elementsAt = async (xml: string, path: string): Promise<object[]> =>
  xpath.selectElements(await parseDomFromString(xml), path) as object[]

const PATHS = { root: '/*', assertion: "/*/*[local-name()='Assertion']" }

/** The XML that the element's own signature covers, if one of the certificates verifies it. */
export async function verifiedElement(
  xml: string,
  which: keyof typeof PATHS,
  certificates: string[],
): Promise<string | undefined> {
  const [element, second] = await elementsAt(xml, PATHS[which])
  return (element && !second && getVerifiedXml(xml, element, certificates)) || undefined
}

/** As `verifiedElement` for the root. Metadata may also be signed as a whole document, with no ID to refer to. */
export async function verifiedDocument(xml: string, certificates: string[]): Promise<string | undefined> {
  const [signature] = await elementsAt(xml, "/*/*[local-name()='Signature']")
  if (!signature) {
    return undefined
  }

  for (const publicCert of certificates) {
    const signed = new SignedXml({ publicCert })
    signed.loadSignature(signature)
    const [reference, second] = signed.getReferences()
    if (second || reference?.uri) {
      return verifiedElement(xml, 'root', certificates)
    }
    try {
      if (signed.checkSignature(xml)) {
        return signed.getSignedReferences()[0]
      }
    } catch {
      // It throws for a signature of another certificate.
    }
  }
  return undefined
}

class RedirectReader extends SAML {
  verifiedXml: string | undefined
  private verifiedPart: string | undefined

  /** node-saml lets a query without a signature pass, so only what a signature has covered is given. */
  async signedPartOf(query: string): Promise<string | undefined> {
    await this.hasValidSignatureForRedirect({}, query).catch(() => undefined)
    return this.verifiedPart
  }

  /** node-saml would go on to any digest that OpenSSL has a name for, MD5 included. */
  protected override validateSignatureForRedirect(
    signedPart: string,
    signature: string,
    identifier: string,
    certificate: string,
  ): boolean {
    const Algorithm = signatureAlgorithm(identifier)
    const isValid = !!Algorithm && new Algorithm().verifySignature(signedPart, certificate, signature)
    if (isValid) {
      this.verifiedPart = signedPart
    }
    return isValid
  }

  /** Called once the signature is verified. node-saml would go on to decrypt the NameID. */
  protected override processValidlySignedSamlLogoutAsync(
    _parsed: unknown,
    document: { toString(): string },
  ): Promise<{ profile: null; loggedOut: boolean }> {
    this.verifiedXml = document.toString()
    return Promise.resolve({ profile: null, loggedOut: true })
  }
}

/** The message in a query of the Redirect binding, if one of the certificates verifies the query. */
export async function verifiedRedirect(query: string, certificates: string[]): Promise<string | undefined> {
  // logout.ts checks the times, and says what to fix.
  const options = { idpCert: certificates, issuer: 'unused', callbackUrl: 'unused', acceptedClockSkewMs: -1 }
  const reader = new RedirectReader(options)
  await reader.validateRedirectAsync(query).catch((error: Error) => {
    if (error.message !== 'Invalid query signature') {
      throw error
    }
  })
  return reader.verifiedXml
}

/** The parameters that the signature of a query covers, whatever its message, if one of the certificates verifies it. */
export function verifiedQuery(query: string, certificates: string[]): Promise<string | undefined> {
  return new RedirectReader({ idpCert: certificates, issuer: 'unused', callbackUrl: 'unused' }).signedPartOf(query)
}
