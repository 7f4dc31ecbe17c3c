import { Fault, skipped, type Checklist, type Finding } from '../checklist.js'
import { isSameUrl, statusOf, type Message } from '../saml-xml/message.js'
import type { Element } from '../saml-xml/xml.js'
import type { Signed } from './signed-content.js'

const BEARER = 'urn:oasis:names:tc:SAML:2.0:cm:bearer'
const KNOWN_CONDITIONS = ['AudienceRestriction', 'OneTimeUse', 'ProxyRestriction']
const AT_PROVIDER = 'Correct it at the identity provider.'

export interface NameId {
  value: string
  format?: string
  nameQualifier?: string
  spNameQualifier?: string
}

export interface Attribute {
  name: string
  friendlyName?: string
  values: string[]
}

/** What the signed part of a response says about the person. */
export interface Assertion {
  nameId?: NameId
  attributes: Attribute[]
  sessionIndex?: string
  sessionEnd?: number
  authenticatedAt?: number
  /** The `AuthnContextClassRef`. */
  authnContext?: string
}

/** A step is skipped when what it compares with is undefined, which only `saml inspect` leaves so. */
export interface Expected {
  issuer: string | undefined
  audience: string | undefined
  recipient: string | undefined
  /** Null for a sign-in that began at the provider. */
  requestId: string | null | undefined
  firstUse: ((id: string, validUntil: Date) => Promise<boolean>) | undefined
  verify(message: Message): Promise<Signed>
  now: number
  skewSeconds: number
}

const iso = (time: number): string => new Date(time).toISOString()
const listed = (values: (string | undefined)[]): string => values.filter(Boolean).join(', ') || 'none'

/** Shibboleth 1 put the scope in an XML attribute, and eduPersonTargetedID is a NameID inside the value. */
function valueOf(value: Element): string {
  const scope = value.attribute('Scope')
  return (value.first('NameID') ?? value).text.trim() + (scope ? `@${scope}` : '')
}

/** It only informs apps, so one that cannot be read refuses nobody. */
function instantOf(statement: Element | undefined): number | undefined {
  try {
    return statement?.time('AuthnInstant')
  } catch {
    return undefined
  }
}

function readAssertion(assertion: Element): Assertion {
  const nameId = assertion.first('Subject', 'NameID')
  const statements = assertion.all('AuthnStatement')
  const ends = statements.flatMap((statement) => statement.time('SessionNotOnOrAfter') ?? [])
  return {
    nameId: nameId?.text.trim()
      ? {
          value: nameId.text.trim(),
          format: nameId.attribute('Format'),
          nameQualifier: nameId.attribute('NameQualifier'),
          spNameQualifier: nameId.attribute('SPNameQualifier'),
        }
      : undefined,
    attributes: assertion.all('AttributeStatement', 'Attribute').map((attribute) => ({
      name: attribute.attribute('Name') ?? '',
      friendlyName: attribute.attribute('FriendlyName'),
      values: attribute.all('AttributeValue').map(valueOf).filter(Boolean),
    })),
    sessionIndex: statements[0]?.attribute('SessionIndex'),
    authenticatedAt: instantOf(statements[0]),
    authnContext: statements[0]?.first('AuthnContext', 'AuthnContextClassRef')?.text.trim(),
    sessionEnd: ends.length > 0 ? Math.min(...ends) : undefined,
  }
}

/**
 * The checks of a response (SAML Profiles, 4.1.4.3), for sign-in and for `saml inspect` alike. The unsigned parts of a
 * response can get it refused, and never accepted.
 */
export class ResponseCheck {
  /** Set once the signature is verified. The response is valid only if every step passes. */
  assertion: Assertion | undefined
  private message!: Message
  private signed!: Element
  private signedRequestId: string | undefined
  /** The bearer confirmations that have passed every step so far. One must pass them all. */
  private bearers: Element[] = []
  private validUntil = 0

  constructor(private readonly expected: Expected) {}

  async run(checklist: Checklist, read: () => Message): Promise<void> {
    const readAndCheckShape = (): Finding => {
      this.message = read()
      return this.checkShape(this.message)
    }
    await checklist.step('message', readAndCheckShape, AT_PROVIDER)
    await checklist.step('status', () => this.checkStatus())
    await checklist.step('signature', () => this.checkSignature(), 'The signature could not be checked. Try again.')
    await checklist.step('authnStatement', () => this.checkAuthnStatement())
    await checklist.step('issuer', () => this.checkIssuer())
    await checklist.step('audience', () => this.checkAudience())
    await checklist.step('recipient', () => this.checkRecipient())
    await checklist.step('time', () => this.checkTime())
    await checklist.step('inResponseTo', () => this.checkRequest())
    await checklist.step(
      'replay',
      () => this.checkReplay(),
      'The record of used assertions could not be read. Try again.',
    )
  }

  private checkShape({ root }: Message): Finding {
    if (root.name === 'Response') {
      return 'It is a SAML response.'
    }
    throw new Fault(
      `The message is a <${root.name}>, and no <Response>.`,
      'Use the SAMLResponse that the browser posts to the callback URL.',
    )
  }

  private checkStatus(): Finding {
    const status = statusOf(this.message.root)
    if (!status) {
      return 'Success.'
    }
    throw new Fault(
      `The identity provider answered ${status}.`,
      "Check that the person is assigned to the application there, and read the provider's log.",
    )
  }

  private async checkSignature(): Promise<Finding> {
    const { element, inResponseTo } = await this.expected.verify(this.message)
    this.signed = element
    this.signedRequestId = inResponseTo
    this.assertion = readAssertion(element)
    return 'The assertion is covered by a signature of the identity provider.'
  }

  private checkAuthnStatement(): Finding {
    if (this.signed.first('AuthnStatement')) {
      return 'The assertion tells of a sign-in.'
    }
    throw new Fault(
      'The assertion has no AuthnStatement, so it tells of no sign-in.',
      'Have the identity provider send one. In Keycloak, turn on "Include AuthnStatement" in the settings of the client.',
    )
  }

  private checkIssuer(): Finding {
    const { issuer } = this.expected
    const [own = 'nobody', ...more] = this.signed.texts('Issuer')
    if (issuer === undefined) {
      return skipped(`It is from ${own}. There is no entity ID to compare with.`)
    }
    const other = [own, ...more, ...this.message.root.texts('Issuer')].find((name) => name !== issuer)
    if (other === undefined) {
      return `It is from ${issuer}.`
    }
    throw new Fault(
      `The response is from ${other}, but the metadata is that of ${issuer}.`,
      'Use the metadata of the provider that answers, or correct idpEntityId.',
    )
  }

  private checkAudience(): Finding {
    const { audience } = this.expected
    const restrictions = this.signed
      .all('Conditions', 'AudienceRestriction')
      .map((restriction) => restriction.texts('Audience'))
    const unknown = this.signed
      .all('Conditions')
      .flatMap(({ children }) => children)
      .find(({ name }) => !KNOWN_CONDITIONS.includes(name))
    if (unknown) {
      throw new Fault(`The assertion has a <${unknown.name}> that Holdfast cannot evaluate.`, AT_PROVIDER)
    }
    if (restrictions.length === 0) {
      throw new Fault(
        'The assertion names no audience.',
        `Set the audience at the identity provider to ${audience ?? 'our entity ID'}.`,
      )
    }
    if (audience === undefined) {
      return skipped(`It is for ${listed(restrictions.flat())}. There is no audience to compare with.`)
    }

    const unmet = restrictions.find((audiences) => !audiences.includes(audience))
    if (!unmet) {
      return `It is for ${audience}.`
    }
    throw new Fault(
      `The response is for the audience ${listed(unmet)}, but this provider's entity ID is ${audience}.`,
      'Change it at the identity provider, or set spEntityId.',
    )
  }

  private checkRecipient(): Finding {
    const { recipient } = this.expected
    this.bearers = this.signed
      .all('Subject', 'SubjectConfirmation')
      .filter((confirmation) => confirmation.attribute('Method') === BEARER)
      .flatMap((confirmation) => confirmation.all('SubjectConfirmationData'))
    if (this.bearers.length === 0) {
      throw new Fault('The assertion has no bearer confirmation.', AT_PROVIDER)
    }

    const named = listed(this.bearers.map((data) => data.attribute('Recipient')))
    if (recipient === undefined) {
      return skipped(`It was sent to ${named}. There is no recipient to compare with.`)
    }
    const fix = `Set the reply (ACS) URL and the recipient at the identity provider to ${recipient}, or correct HOLDFAST_PUBLIC_URL.`
    this.bearers = this.bearers.filter((data) => isSameUrl(data.attribute('Recipient') ?? '', recipient))
    if (this.bearers.length === 0) {
      throw new Fault(`The assertion's recipient is ${named}, but the callback URL is ${recipient}.`, fix)
    }

    const destination = this.message.root.attribute('Destination')
    if (destination && !isSameUrl(destination, recipient)) {
      throw new Fault(`The response's destination is ${destination}, but the callback URL is ${recipient}.`, fix)
    }
    return `It was sent to ${recipient}.`
  }

  private checkTime(): Finding {
    const { now, skewSeconds } = this.expected
    const skew = skewSeconds * 1000
    const faultOf = (data: Element): string | undefined => {
      const ends = data.time('NotOnOrAfter')
      if (ends === undefined) {
        return 'has no end (NotOnOrAfter)'
      }
      const conditions = this.signed.all('Conditions')
      const from = Math.max(
        this.signed.time('IssueInstant') ?? 0,
        ...[data, ...conditions].map((part) => part.time('NotBefore') ?? 0),
      )
      const until = Math.min(ends, ...conditions.map((part) => part.time('NotOnOrAfter') ?? Infinity))
      if (now + skew < from) {
        return `is not valid before ${iso(from)}`
      }
      if (now - skew >= until) {
        return `expired at ${iso(until)}`
      }
      const sessionEnd = this.assertion?.sessionEnd ?? Infinity
      return now >= sessionEnd ? `is of a session that ended at ${iso(sessionEnd)}` : undefined
    }
    // Of all of them, since another one may be the valid one when the assertion is replayed.
    this.validUntil = Math.max(...this.bearers.map((data) => data.time('NotOnOrAfter') ?? 0)) + skew
    const faults = this.bearers.map(faultOf)
    this.bearers = this.bearers.filter((_, index) => !faults[index])
    if (this.bearers.length > 0) {
      return `It is valid at ${iso(now)}.`
    }

    throw new Fault(
      `The assertion ${faults[0]}, and it is now ${iso(now)}.`,
      `Set both clocks by NTP. They may differ by ${skewSeconds} s (clockSkewSeconds).`,
    )
  }

  private checkRequest(): Finding {
    const { requestId } = this.expected
    if (requestId === undefined) {
      return skipped('The request that it answers is not known.')
    }
    const named = [
      this.signedRequestId,
      ...[this.message.root, ...this.bearers].map((part) => part.attribute('InResponseTo')),
    ].filter(Boolean)
    if (requestId === null) {
      if (named.length === 0) {
        return 'The sign-in began at the provider.'
      }
      throw new Fault(
        'The response answers a request that is unknown, was already used, or is more than 15 minutes old.',
        'Sign in again.',
      )
    }

    const isSigned =
      this.signedRequestId === requestId || this.bearers.some((data) => data.attribute('InResponseTo') === requestId)
    if (isSigned && named.every((id) => id === requestId)) {
      return 'It answers our request.'
    }

    throw new Fault(
      `The response's signed InResponseTo is not that of this sign-in's request.`,
      'Sign in again. If it stays so, have the identity provider sign the whole response.',
    )
  }

  private async checkReplay(): Promise<Finding> {
    const { firstUse } = this.expected
    if (!firstUse) {
      return skipped('The record of used assertions is not at hand.')
    }
    const id = this.signed.attribute('ID')
    // Another instance's clock may be behind this one's, so the id is remembered a little longer.
    if (id && (await firstUse(`assertion:${id}`, new Date(this.validUntil + 60_000)))) {
      return 'It is new.'
    }
    throw new Fault('The assertion has been used before, or has no ID.', 'Sign in again.')
  }
}
