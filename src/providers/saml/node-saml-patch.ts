import type { SamlSigningOptions } from '@node-saml/node-saml'
import { signSamlPost } from '@node-saml/node-saml/lib/saml-post-signing.js'
import { decryptXml, parseDomFromString, xpath } from '@node-saml/node-saml/lib/xml.js'

// The one place that reaches inside node-saml, for two things that its public API does not offer. The alternative is
// XML signing and decryption of our own. Its version is pinned, and node-saml-patch.test.ts fails if either moves.

/** node-saml signs a logout message only for the redirect binding, and some providers take only POST. */
export function signForPost(xml: string, options: SamlSigningOptions): string {
  return signSamlPost(xml, '/*', options)
}

/** node-saml decrypts the NameID of a logout request, and passes over that of an assertion. */
export async function decryptNameId(assertionXml: string, privateKey: string): Promise<string | undefined> {
  if (!assertionXml.includes('EncryptedID')) {
    return undefined
  }
  const path = "/*/*[local-name()='Subject']/*[local-name()='EncryptedID']"
  const [encrypted] = xpath.selectElements(await parseDomFromString(assertionXml), path) as { toString(): string }[]
  return encrypted && decryptXml(encrypted.toString(), privateKey)
}
