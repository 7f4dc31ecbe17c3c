import type { LogoutNotice } from '../provider.js'
import { isSameUrl } from '../saml-xml/message.js'
import type { Element } from '../saml-xml/xml.js'

const MAX_AGE_MS = 300_000

interface Expected {
  issuer: string
  destination: string
  skewSeconds: number
}

/** Checks a logout request whose signature, which covers all of it, is known to be right (SAML Core, 3.7.3.2). */
export function readLogoutRequest(request: Element, expected: Expected, now = Date.now()): LogoutNotice {
  const id = request.attribute('ID')
  const destination = request.attribute('Destination')
  const issued = request.time('IssueInstant')
  const issuer = request.texts('Issuer').join(' and ') || 'nobody'
  const [nameId, secondNameId] = request.texts('NameID')
  const skew = expected.skewSeconds * 1000
  if (!id || issued === undefined || !nameId || secondNameId !== undefined) {
    throw new Error('The logout request must have an ID, an IssueInstant and one NameID.')
  }
  if (issuer !== expected.issuer) {
    throw new Error(`The logout request is from ${issuer}, and not from ${expected.issuer}.`)
  }
  // A signed message must name its destination, or another service could pass its own on (SAML Bindings, 3.4.5.2).
  if (!isSameUrl(destination ?? '', expected.destination)) {
    throw new Error(
      `The logout request is for ${destination ?? 'no destination'}. Set the logout URL at the identity provider to ${expected.destination}.`,
    )
  }

  const validUntil = Math.min(issued + MAX_AGE_MS, request.time('NotOnOrAfter') ?? Infinity) + skew
  if (issued > now + skew || validUntil <= now) {
    throw new Error("The logout request has expired, or is dated in the future. Check both machines' clocks.")
  }
  return {
    id,
    subject: nameId,
    sessionIds: request.texts('SessionIndex'),
    validUntil: new Date(validUntil + 60_000),
  }
}
