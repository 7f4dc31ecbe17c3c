import { isSameUrl } from '../../providers/saml-xml/message.js'
import type { Element } from '../../providers/saml-xml/xml.js'
import type { Finding } from '../entry/refusals.js'
import { isTrue, type AppMetadata } from './app-metadata.js'
import { BINDINGS } from './identifiers.js'

// What an app's request must be like, and what it asks for. Signatures are checked elsewhere.

/** With room for clocks that differ. */
export const MAX_AGE_SECONDS = 600
const MAX_LEAD_SECONDS = 300

const MAX_CONTEXTS = 10
const MAX_URI_LENGTH = 300

/** Nothing is sent back for such a request, since its addresses cannot be trusted. */
export class BadRequest extends Error {
  readonly finding: Finding

  /** `summary` continues a sentence. */
  constructor(summary: string, { kind = 'request', ...parts }: Omit<Finding, 'message' | 'kind'> & Partial<Finding>) {
    super(summary)
    this.finding = { ...parts, kind, message: `Refused a SAML request: ${summary}.` }
  }
}

/** What an AuthnRequest asks for, or a sign-in that begins here. */
export interface Wishes {
  acsUrl: string
  /** Missing if the app has not asked. */
  requestId?: string
  relayState?: string
  forceAuthn?: boolean
  isPassive?: boolean
  nameIdFormat?: string
  authnContexts: string[]
  loginHint?: string
}

/** Checks what all requests have, and gives the ID. */
export function checkEnvelope(request: Element, destination: string, isSigned: boolean, now = Date.now()): string {
  const id = request.attribute('ID') ?? ''
  const version = request.attribute('Version')
  if (!/^[!-~]{1,256}$/.test(id) || version !== '2.0') {
    const came = `ID="${id}" Version="${version ?? ''}"`
    const expected = 'an ID of at most 256 characters, and Version="2.0"'
    throw new BadRequest('it has no valid ID, or is not SAML 2.0', { came, expected, fix: 'Set the app to SAML 2.0.' })
  }

  // A signed request must name it, or another identity provider could pass its own on (SAML Bindings, 3.4.5.2).
  const named = request.attribute('Destination')
  if (named === undefined ? isSigned : !isSameUrl(named, destination)) {
    const fix = `Set the identity provider's URL in the app to ${destination}.`
    throw new BadRequest('its Destination is not ours', { came: named ?? 'none', expected: destination, fix })
  }

  const fix = "Check both machines' clocks. An old bookmark or browser tab causes this too."
  const issuedAt = request.time('IssueInstant', fix) ?? 0
  const expiresAt = Math.min(issuedAt + MAX_AGE_SECONDS * 1000, request.time('NotOnOrAfter', fix) ?? Infinity)
  if (expiresAt <= now || issuedAt > now + MAX_LEAD_SECONDS * 1000) {
    const came = request.attribute('IssueInstant') ?? 'no IssueInstant'
    const expected = `a time within the last ${MAX_AGE_SECONDS / 60} minutes`
    throw new BadRequest('it has expired, or is dated in the future', { came, expected, fix })
  }
  return id
}

/** Always a registered one, whether or not the request is signed. */
function consumerFor(request: Element, { consumers }: AppMetadata): string {
  const url = request.attribute('AssertionConsumerServiceURL') || undefined
  const index = request.attribute('AssertionConsumerServiceIndex')
  // An app that is registered by two fields has one URL, whose index we were never told.
  const hasIndex = (known?: number): boolean => index === undefined || known === undefined || String(known) === index
  const found = consumers.find((known) => (url === undefined ? hasIndex(known.index) : isSameUrl(known.url, url)))
  if (!found) {
    throw new BadRequest('it asks for the answer at a URL that is not registered', {
      kind: 'redirectUri',
      came: url ?? `the index ${index}`,
      expected: consumers.map((known) => known.url).join(' or '),
      fix: "If that URL is the app's, correct saml.acsUrl, or give Holdfast the app's new metadata.",
    })
  }
  return found.url
}

export function wishesOf(request: Element, metadata: AppMetadata): Wishes {
  // Some apps name the binding of the request here, and still take a POST.
  const binding = request.attribute('ProtocolBinding') ?? BINDINGS.post
  if (binding !== BINDINGS.post && binding !== BINDINGS.redirect) {
    const fix = 'Set the app to receive responses by HTTP-POST.'
    throw new BadRequest('it asks for a binding that we lack', { came: binding, expected: BINDINGS.post, fix })
  }
  return {
    acsUrl: consumerFor(request, metadata),
    forceAuthn: isTrue(request.attribute('ForceAuthn')),
    isPassive: isTrue(request.attribute('IsPassive')),
    nameIdFormat: request.first('NameIDPolicy')?.attribute('Format')?.slice(0, MAX_URI_LENGTH) || undefined,
    authnContexts: request
      .texts('RequestedAuthnContext', 'AuthnContextClassRef')
      .filter((context) => context.length <= MAX_URI_LENGTH)
      .slice(0, MAX_CONTEXTS),
    loginHint: request.texts('Subject', 'NameID')[0]?.slice(0, MAX_URI_LENGTH),
  }
}
