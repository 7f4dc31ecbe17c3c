import { SAML, ValidateInResponseTo, type Profile } from '@node-saml/node-saml'
import { decryptNameId } from './node-saml-patch.js'

export interface SignatureJob {
  kind: 'response' | 'postedLogout' | 'redirectedLogout'
  /** XML, or for a redirect the query as it came. */
  message: string
  certificates: string[]
  privateKeys: string[]
}

/** Only what a valid signature covers. */
export interface Signed {
  assertionXml?: string
  /** The assertion's NameID, if it came encrypted. */
  nameIdXml?: string
  inResponseTo?: string
  nameId?: string
}

async function profileOf(
  { kind, message, certificates }: SignatureJob,
  decryptionPvk?: string,
): Promise<Profile | null> {
  const saml = new SAML({
    idpCert: certificates,
    decryptionPvk,
    // With both off, node-saml wants a signature over either, and gives back only what that one covers.
    wantAssertionsSigned: false,
    wantAuthnResponseSigned: false,
    // response.ts and logout.ts check the rest, and say what to fix.
    issuer: 'unused',
    callbackUrl: 'unused',
    audience: false,
    acceptedClockSkewMs: -1,
    validateInResponseTo: ValidateInResponseTo.never,
  })
  if (kind === 'redirectedLogout') {
    return (await saml.validateRedirectAsync(message)).profile
  }

  const base64 = Buffer.from(message).toString('base64')
  if (kind === 'postedLogout') {
    return (await saml.validatePostRequestAsync({ SAMLRequest: base64 })).profile
  }
  return (await saml.validatePostResponseAsync({ SAMLResponse: base64 })).profile
}

/** Gives node-saml's reasons, one for each of our keys, if it refuses. */
export default async function verify(job: SignatureJob): Promise<Signed | string[]> {
  const reasons: string[] = []
  for (const key of job.privateKeys.length > 0 ? job.privateKeys : [undefined]) {
    try {
      const profile = await profileOf(job, key)
      if (!profile) {
        throw new Error('It names nobody')
      }
      const inResponseTo = job.kind === 'response' ? signedRequestId(profile) : undefined
      const assertionXml = profile.getAssertionXml?.()
      const nameIdXml = assertionXml && key && (await decryptNameId(assertionXml, key))
      return { assertionXml, nameIdXml, inResponseTo, nameId: profile.nameID }
    } catch (error) {
      reasons.push((error as Error).message)
    }
  }
  return reasons
}

/** node-saml also copies attributes onto the profile, so one named `inResponseTo` could pass for the real thing. */
function signedRequestId({ inResponseTo, attributes = {} }: Profile): string | undefined {
  return typeof inResponseTo === 'string' && !Object.hasOwn(attributes as object, 'inResponseTo')
    ? inResponseTo
    : undefined
}
