import { markup } from '../../http/html.js'
import { Fault } from '../checklist.js'
import { verifiedDocument, verifiedElement, verifiedRedirect } from '../saml-xml/node-saml-patch.js'
import { redirectFault, signatureFault } from '../saml-xml/signature-faults.js'
import { parseXml, type Element } from '../saml-xml/xml.js'
import { Decrypter } from './decryption.js'

// From what came to what its signature covers, decrypted. Every result is parsed from the bytes that were verified,
// and never picked out of the message around them.

export interface SignatureJob {
  kind: 'response' | 'postedLogout' | 'redirectedLogout' | 'metadata'
  /** XML, or for a redirect the query as it came. */
  message: string
  certificates: string[]
  privateKeys: string[]
}

export interface Signed {
  /** The assertion, the logout request or the metadata. */
  element: Element
  /** Of the response around an assertion, if that is signed too. */
  inResponseTo?: string
}

const AT_PROVIDER = 'Correct it at the identity provider.'

const read = (xml: string): Element => parseXml(xml, { name: 'The message', fix: AT_PROVIDER })

function onlyAssertionOf(response: Element): Element {
  const assertions = [...response.all('Assertion'), ...response.all('EncryptedAssertion')]
  const [assertion] = assertions
  if (response.name !== 'Response' || !assertion || assertions.length > 1) {
    throw new Fault(`The response has ${assertions.length} assertions, and must have one.`, AT_PROVIDER)
  }
  return assertion
}

/**
 * A decrypted assertion may use prefixes that are declared around it (XML Encryption 1.1, 4.5.4), and those that are in
 * scope can change what a signature covers. It was signed alone, in the response, or where the encrypted data now is.
 */
function placingsOf(assertionXml: string, response: Element, encrypted: Element): Set<string> {
  const scopes = [{}, { ...response.namespaces(), ...encrypted.namespaces() }, response.namespaces()]
  return new Set(
    scopes.map((scope) => {
      const declarations = Object.entries(scope).map(([name, uri]) => markup` ${name}="${uri}"`.text)
      return `<Decrypted${declarations.join('')}>${assertionXml}</Decrypted>`
    }),
  )
}

/** For a response whose own signature is missing, or not verified. */
async function selfSignedAssertion(
  { message, certificates, privateKeys }: SignatureJob,
  response: Element,
): Promise<Element> {
  const given = onlyAssertionOf(response)
  const decrypted = given.name === 'Assertion' ? undefined : new Decrypter(response, privateKeys).decrypt(given)

  for (const xml of decrypted ? placingsOf(decrypted.xml, response, given) : [message]) {
    const verified = await verifiedElement(xml, 'assertion', certificates)
    if (verified) {
      return read(verified)
    }
  }

  const signatures = [response, decrypted?.element ?? given].flatMap((part) => part.all('Signature'))
  if (signatures.length > 0) {
    throw signatureFault('message', signatures, certificates)
  }
  throw new Fault(
    decrypted ? 'The assertion is encrypted, but not signed.' : 'Neither the response nor its assertion is signed.',
    'Turn signing on at the identity provider.',
  )
}

async function signedAssertion(job: SignatureJob): Promise<Signed> {
  const { message, certificates, privateKeys } = job
  const unverified = read(message)
  const verified = unverified.first('Signature') && (await verifiedElement(message, 'root', certificates))
  const response = verified ? read(verified) : undefined

  let assertion = response ? onlyAssertionOf(response) : await selfSignedAssertion(job, unverified)
  if (response && assertion.name === 'EncryptedAssertion') {
    assertion = new Decrypter(response, privateKeys).decrypt(assertion).element
  }

  // An attribute that cannot be read refuses the sign-in: it may be the one that holds the groups.
  const decrypter = new Decrypter(assertion, privateKeys)
  decrypter.decryptInPlace(assertion.all('Subject'), 'EncryptedID')
  decrypter.decryptInPlace(assertion.all('AttributeStatement'), 'EncryptedAttribute')
  decrypter.decryptInPlace(assertion.all('AttributeStatement', 'Attribute', 'AttributeValue'), 'EncryptedID')
  return { element: assertion, inResponseTo: response?.attribute('InResponseTo') }
}

async function signedLogout({ kind, message, certificates, privateKeys }: SignatureJob): Promise<Signed> {
  const isPosted = kind === 'postedLogout'
  const verified = isPosted
    ? await verifiedElement(message, 'root', certificates)
    : await verifiedRedirect(message, certificates)
  if (!verified) {
    throw isPosted
      ? signatureFault('message', read(message).all('Signature'), certificates)
      : redirectFault(message, certificates)
  }

  const request = read(verified)
  new Decrypter(request, privateKeys).decryptInPlace([request], 'EncryptedID')
  return { element: request }
}

async function signedMetadata({ message, certificates }: SignatureJob): Promise<Signed> {
  const verified = await verifiedDocument(message, certificates)
  if (verified) {
    return { element: read(verified) }
  }

  const signatures = read(message).all('Signature')
  if (signatures.length > 0) {
    throw signatureFault('metadata', signatures, certificates)
  }
  throw new Fault('The metadata is not signed.', 'Use its signed version, or remove metadataCertificate.')
}

const READERS = {
  response: signedAssertion,
  postedLogout: signedLogout,
  redirectedLogout: signedLogout,
  metadata: signedMetadata,
}

/** It throws a `Fault` that says why, unless the content is signed by one of the certificates. */
export async function signedContent(job: SignatureJob): Promise<Signed> {
  try {
    return await READERS[job.kind](job)
  } catch (error) {
    if (error instanceof Fault) {
      throw error
    }
    const thing = job.kind === 'metadata' ? 'metadata' : 'message'
    throw new Fault(
      `The ${thing} is not valid (${(error as Error).message}).`,
      'Check what the identity provider sends.',
    )
  }
}
