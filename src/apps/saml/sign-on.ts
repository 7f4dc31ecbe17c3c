import { Inject, Injectable } from '@nestjs/common'
import { NOTHING_SHOWN } from '../../access/assurance.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import type { Destination } from '../../http/html.js'
import { Problem } from '../../http/problems.js'
import { networkOf, type Client } from '../../http/route-access.js'
import { hintsFrom, SAML_RESUME_PATH, withHints } from '../../login/redirect/sign-in-hints.js'
import { Tickets, type TicketKind } from '../../secrets/tickets.js'
import { obstacleOf } from '../entry/admittance.js'
import { AppAccess, entryFacts } from '../entry/app-access.js'
import type { SignedIn } from '../entry/browser-sessions.js'
import { People } from '../entry/people.js'
import type { Refused } from '../entry/refusal-page.js'
import { lacksAccess, lacksSecondFactor, Refusals, type Finding } from '../entry/refusals.js'
import { SingleStepUp } from '../entry/single-step-up.js'
import { freshnessOf } from '../oidc/freshness.js'
import { AppRequests, checkServedAt, type Delivery } from './app-requests.js'
import { authnContextOf, demandsSecondFactor } from './attributes.js'
import { newId, response, type Addressed, type Status } from './documents.js'
import { lacksNameId, notAuthenticatedAnew, unknownNameIdFormat } from './findings.js'
import { identityProviderAt } from './identifiers.js'
import { Logins } from './logins.js'
import { mustSignRequests, type SamlApp } from './peer.js'
import { BadRequest, wishesOf, type Wishes } from './request-rules.js'
import { SamlPeers } from './saml-peers.js'
import { asForm, SamlSigner } from './saml-signer.js'
import { nameIdFormatFor, Subjects } from './subjects.js'

/** A sign-in that waits for its person. */
interface Pending extends Wishes {
  appId: string
  askedAt: number
  /** As in `Demand`. */
  signInBefore?: number
  wasSteppedUp?: boolean
}

const PENDING: TicketKind<Pending> = { name: 'saml-sign-on', seconds: 3600 }

export type SignOnStep = Destination | { refused: Refused } | { expired: true }

/** One browser's turn at a pending sign-in. */
interface Turn {
  token: string
  pending: Pending
  app: SamlApp
  client: Client
}

const NO_PASSIVE: Status = { code: 'Responder', reason: 'NoPassive' }

const addressOf = ({ pending, client }: Turn): Addressed => ({
  issuer: identityProviderAt(client.site.url).entityId,
  destination: pending.acsUrl,
  inResponseTo: pending.requestId,
})

/**
 * SAML's web browser SSO profile. A request is first stored, and then resumed by a GET: a POST from another site brings
 * no cookie, and the login page needs a URL to return to.
 */
@Injectable()
export class SignOn {
  constructor(
    private readonly requests: AppRequests,
    private readonly peers: SamlPeers,
    private readonly tickets: Tickets,
    private readonly stepUp: SingleStepUp,
    private readonly access: AppAccess,
    private readonly people: People,
    private readonly subjects: Subjects,
    private readonly logins: Logins,
    private readonly signer: SamlSigner,
    private readonly refusals: Refusals,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** A sign-in that the app asks for. */
  begin(delivery: Delivery, client: Client): Promise<SignOnStep> {
    return this.requests.read('AuthnRequest', delivery, client, ({ app, id, root, relayState, isSigned }) => {
      if (!isSigned && mustSignRequests(app.saml, app.metadata)) {
        const fix = 'Have the app sign its requests: its metadata or saml.requireSignedRequests says that it does.'
        throw new BadRequest('it is not signed', { came: 'no signature', expected: 'a signed request', fix })
      }
      return this.store(app, { ...wishesOf(root, app.metadata), requestId: id, relayState }, client)
    })
  }

  /** A sign-in that begins here. A link cannot choose the RelayState, which many apps follow wherever it leads. */
  async launch(appId: string, client: Client): Promise<SignOnStep> {
    const app = await this.peers.byId(appId)
    try {
      if (!app || app.saml.idpInitiated === false) {
        const summary = app ? 'the app takes only sign-ins that it has asked for' : 'there is no such SAML app'
        const parts = { came: `a launch of "${appId}"`, expected: 'a SAML app without idpInitiated: false' }
        throw new BadRequest(summary, { ...parts, kind: app ? 'request' : 'client', fix: 'Open the app by its URL.' })
      }
      checkServedAt(client.site, app)
      const acsUrl = app.metadata.consumers[0]?.url ?? ''
      const relayState = app.saml.relayState ?? app.url ?? undefined
      return await this.store(app, { acsUrl, relayState, authnContexts: [] }, client)
    } catch (error) {
      return this.requests.refusalFor(error, app, client)
    }
  }

  async resume(token: string, session: SignedIn | Problem, client: Client): Promise<SignOnStep> {
    const pending = await this.tickets.peek(PENDING, token)
    const app = pending && (await this.peers.byId(pending.appId))
    // The app may have been changed since it asked.
    if (!pending || !app?.metadata.consumers.some(({ url }) => url === pending.acsUrl)) {
      return { expired: true }
    }
    try {
      checkServedAt(client.site, app)
      return await this.nextStep({ token, pending, app, client }, session instanceof Problem ? undefined : session)
    } catch (error) {
      return this.requests.refusalFor(error, app, client)
    }
  }

  private async store(app: SamlApp, wishes: Wishes, { ip }: Client): Promise<Destination> {
    const pending = { ...wishes, appId: app.id, askedAt: Date.now() }
    return { url: this.pathOf(await this.tickets.issueToStranger(networkOf(ip), PENDING, pending), app) }
  }

  private async nextStep(turn: Turn, session: SignedIn | undefined): Promise<SignOnStep> {
    const { token, pending, app, client } = turn
    const { askedAt, signInBefore, forceAuthn: forceLogin = false, isPassive, authnContexts } = pending
    const freshness = freshnessOf(session, { askedAt, signInBefore, forceLogin, wantsOther: false })
    if (!session || freshness === 'signIn') {
      return isPassive ? this.decline(turn, NO_PASSIVE) : this.toLoginPage(turn, session)
    }
    if (freshness === 'refused') {
      return this.refuse(turn, session, notAuthenticatedAnew(app, session.user), 'AuthnFailed')
    }

    const obstacle = obstacleOf(app, session.user, session)
    if (obstacle === 'access') {
      return this.refuse(turn, session, lacksAccess(app, session.user), 'RequestDenied')
    }
    if (!obstacle && !demandsSecondFactor(session, authnContexts)) {
      return this.admit(turn, session)
    }
    if (isPassive) {
      return this.decline(turn, NO_PASSIVE)
    }

    const asking = { returnTo: this.pathOf(token, app), wasAsked: !!pending.wasSteppedUp, acrValues: authnContexts }
    const way = await this.stepUp.ask(session, client.site, asking)
    if (!('url' in way)) {
      return this.refuse(turn, session, lacksSecondFactor(app, session.user, way.cause), 'NoAuthnContext')
    }
    await this.update(turn, { wasSteppedUp: true })
    return way
  }

  private async toLoginPage(turn: Turn, session: SignedIn | undefined): Promise<Destination> {
    const { token, pending, app } = turn
    if (pending.signInBefore === undefined) {
      await this.update(turn, { signInBefore: session?.signedInAt.getTime() ?? 0 })
    }
    const hints = {
      ...hintsFrom({ login_hint: pending.loginHint }),
      forceLogin: pending.forceAuthn,
      secondFactor: app.secondFactor || demandsSecondFactor(NOTHING_SHOWN, pending.authnContexts),
    }
    const redirect = withHints(this.pathOf(token, app), hints)
    const query = new URLSearchParams({ redirect, ...(session && { again: 'true' }) })
    return { url: `${this.settings.basePath}/login?${query.toString()}` }
  }

  private async admit(turn: Turn, session: SignedIn): Promise<SignOnStep> {
    const { token, pending, app, client } = turn
    const format = nameIdFormatFor(app, pending.nameIdFormat)
    if (!format) {
      return this.refuse(turn, session, unknownNameIdFormat(app, pending.nameIdFormat), 'InvalidNameIDPolicy')
    }
    const appUser = await this.access.findUser(app.id, { sessionId: session.id, userId: session.user.id }, client.site)
    if (!appUser) {
      return { expired: true }
    }
    const { nameId, attributes } = await this.subjects.of(app, await this.people.of(appUser), format)
    if (!nameId) {
      return this.refuse(turn, session, lacksNameId(app, session.user), 'InvalidNameIDPolicy')
    }

    if (!(await this.tickets.take(PENDING, token))) {
      return { expired: true }
    }
    if (pending.requestId) {
      await this.requests.useUp(app, pending.requestId)
    }
    // The logout is owed before the assertion exists.
    const login = { nameId, sessionIndex: newId() }
    await this.access.noteEntry(app.id, session.id, session.user, client)
    const sessionEndsAt = await this.logins.add(app.id, session.id, login)
    if (!sessionEndsAt) {
      return { expired: true }
    }

    const { authenticatedAt } = session
    const authnContext = authnContextOf(session, pending.authnContexts)
    const statement = { ...login, attributes, authenticatedAt, sessionEndsAt, authnContext }
    const answer = await this.signer.responseWith(statement, addressOf(turn), app)
    return asForm(pending.acsUrl, 'SAMLResponse', answer, pending.relayState)
  }

  /** An app that has not asked would not know what to do with a refusal. One that asked passively must get it. */
  private async refuse(turn: Turn, session: SignedIn, finding: Finding, reason: Status['reason']): Promise<SignOnStep> {
    const { pending, app, client } = turn
    const { id, user } = session
    const reference = await this.refusals.record(app.id, finding, entryFacts(client, user, id))
    if (!pending.isPassive && (app.refusalPage || !pending.requestId)) {
      return { refused: { kind: finding.kind, reference, appName: app.name, email: user.email } }
    }
    const code = reason === 'InvalidNameIDPolicy' ? 'Requester' : 'Responder'
    return this.decline(turn, { code, reason, message: `The sign-in was refused. The reference is ${reference}` })
  }

  private async decline(turn: Turn, status: Status): Promise<SignOnStep> {
    const { token, pending } = turn
    if (!(await this.tickets.take(PENDING, token))) {
      return { expired: true }
    }
    const answer = await this.signer.signed(response(addressOf(turn), status))
    return asForm(pending.acsUrl, 'SAMLResponse', answer, pending.relayState)
  }

  private async update({ token, pending, client }: Turn, changes: Partial<Pending>): Promise<void> {
    await this.tickets.issueToStranger(networkOf(client.ip), PENDING, { ...pending, ...changes }, token)
  }

  /** `app` is for the login page, which names it. */
  private pathOf(token: string, app: SamlApp): string {
    return `${this.settings.basePath}${SAML_RESUME_PATH}${token}?app=${app.id}`
  }
}
