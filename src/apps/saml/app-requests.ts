import { Injectable } from '@nestjs/common'
import { clientFacts } from '../../audit/audit.js'
import { Database, secondsFromNow } from '../../database/database.js'
import type { Client, Site } from '../../http/route-access.js'
import { Fault } from '../../providers/checklist.js'
import type { Parameters } from '../../providers/provider.js'
import { firstUse } from '../../providers/replays.js'
import { decodeMessage, type Message, type MessageKind } from '../../providers/saml-xml/message.js'
import { parseXml, type Element } from '../../providers/saml-xml/xml.js'
import type { Refused } from '../entry/refusal-page.js'
import { Refusals } from '../entry/refusals.js'
import { identityProviderAt } from './identifiers.js'
import type { SamlApp } from './peer.js'
import { BadRequest, checkEnvelope } from './request-rules.js'
import { SamlPeers } from './saml-peers.js'
import { verifyingPool } from './xml-work.js'

const MAX_RELAY_STATE = 4096

/** Longer than a request can be on its way, and then wait for a sign-in. */
const REMEMBERED_SECONDS = 2 * 3600

export const FROM_APP: MessageKind = {
  name: "The app's message",
  fix: 'It must be a whole SAML 2.0 message in base64, and deflated if it comes in a URL.',
  maxBytes: 64 * 1024,
  tooLarge: new Fault("The app's message is larger than 64 kB.", 'Have the app leave out its extensions.'),
}

/** A request as a browser brought it. */
export interface Delivery {
  parameters: Parameters
  /** With the Redirect binding: the query, exactly as it came. */
  query?: string
}

export interface AppRequest {
  app: SamlApp
  id: string
  /** If it is signed, this is read from what the signature covers, and never from the message around that. */
  root: Element
  relayState?: string
  isSigned: boolean
}

type RequestName = 'AuthnRequest' | 'LogoutRequest'
type Content = Pick<AppRequest, 'root' | 'relayState'>

/** Throws unless the app signs people in on this site. */
export function checkServedAt(site: Site, app: SamlApp): void {
  const refuse = (summary: string, expected: string, fix: string): never => {
    throw new BadRequest(summary, { kind: 'client', came: `a request to ${site.url}`, expected, fix })
  }
  if (!app.enabled) {
    refuse(`the app "${app.id}" is disabled`, 'an enabled app', 'Enable the app.')
  }
  if (app.site !== site.id) {
    const expected = `a request to the site "${app.site ?? 'main'}"`
    refuse(`the app "${app.id}" is of another site`, expected, "Copy the metadata URL from the app's page.")
  }
  if (site.forwardAuth) {
    const fix = 'Register the app again, on the site where its users sign in.'
    refuse(`the site of the app "${app.id}" is a host behind forward auth`, 'a site without forwardAuth', fix)
  }
}

function decode({ SAMLRequest: encoded, RelayState: relayState = '' }: Parameters, name: RequestName): Message {
  const expected = `one SAMLRequest that holds a <${name}>`
  const fix = "Compare the app's SSO URL and logout URL with those on its page in Holdfast."
  if (!encoded) {
    throw new BadRequest('it has no SAMLRequest, or several', { came: 'none, or several', expected, fix })
  }
  if (relayState.length > MAX_RELAY_STATE) {
    const parts = { came: `${relayState.length} characters`, expected: `at most ${MAX_RELAY_STATE}` }
    throw new BadRequest('its RelayState is too long', { ...parts, fix: 'Have the app keep its state itself.' })
  }
  // An app that forgets to escape a plus sign has it read as a space.
  const message = decodeMessage(encoded.replaceAll(' ', '+'), FROM_APP)
  if (message.root.name !== name) {
    throw new BadRequest('it is of another kind', { came: `<${message.root.name}>`, expected, fix })
  }
  return message
}

async function signedContent({ query }: Delivery, message: Message, app: SamlApp): Promise<Content | undefined> {
  const certificates = app.metadata.signingCertificates
  if (query === undefined) {
    const covered = await verifyingPool.run({ kind: 'verifyXml', text: message.xml, certificates })
    return covered ? { root: parseXml(covered, FROM_APP) } : undefined
  }
  const covered = new URLSearchParams(await verifyingPool.run({ kind: 'verifyQuery', text: query, certificates }))
  const encoded = covered.get('SAMLRequest')
  return encoded
    ? { root: decodeMessage(encoded, FROM_APP).root, relayState: covered.get('RelayState') ?? undefined }
    : undefined
}

/** Reads what apps send by way of a browser: which app it is from, and whether that app has signed it. */
@Injectable()
export class AppRequests {
  constructor(
    private readonly db: Database,
    private readonly peers: SamlPeers,
    private readonly refusals: Refusals,
  ) {}

  /** Gives a valid request to `work`. A `BadRequest` from either is recorded, and becomes the refusal. */
  async read<Outcome>(
    name: RequestName,
    delivery: Delivery,
    client: Client,
    work: (request: AppRequest) => Promise<Outcome>,
  ): Promise<Outcome | { refused: Refused }> {
    let app: SamlApp | undefined
    try {
      const message = decode(delivery.parameters, name)
      app = await this.senderOf(message)
      checkServedAt(client.site, app)

      const request = await this.verify(delivery, message, app)
      const { ssoUrl, sloUrl } = identityProviderAt(client.site.url)
      const id = checkEnvelope(request.root, name === 'AuthnRequest' ? ssoUrl : sloUrl, request.isSigned)
      return await work({ ...request, id })
    } catch (error) {
      return this.refusalFor(error, app, client)
    }
  }

  /** Throws whatever is no fault of the request. */
  async refusalFor(error: unknown, app: SamlApp | undefined, client: Client): Promise<{ refused: Refused }> {
    const cause =
      error instanceof Fault
        ? new BadRequest('it cannot be read', { came: error.detail, expected: 'a SAML 2.0 request', fix: error.fix })
        : error
    if (!(cause instanceof BadRequest)) {
      throw error
    }
    const { kind } = cause.finding
    const reference = await this.refusals.record(app?.id, cause.finding, clientFacts(client))
    return { refused: { kind, reference, appName: kind === 'client' ? undefined : app?.name } }
  }

  /** Throws for the second use of a request. It stores a row, so it is not for what a stranger can do alone. */
  async useUp({ id: appId }: SamlApp, requestId: string): Promise<void> {
    if (!(await firstUse(this.db, `saml-app:${appId}`, requestId, secondsFromNow(REMEMBERED_SECONDS)))) {
      const fix = "Start again at the app. The browser's Back button causes this too."
      throw new BadRequest('it has been answered already', { came: requestId, expected: 'a new ID', fix })
    }
  }

  private async senderOf({ root }: Message): Promise<SamlApp> {
    const [issuer = '', second] = root.texts('Issuer')
    const app = second === undefined ? await this.peers.byEntityId(issuer) : undefined
    if (!app) {
      throw new BadRequest('no app has its Issuer as entity ID', {
        kind: 'client',
        came: root.texts('Issuer').join(' and ') || 'no Issuer',
        expected: 'the entity ID of a SAML app',
        fix: 'Register the app, or correct its saml.entityId. It must be the same to the letter.',
      })
    }
    return app
  }

  private async verify(delivery: Delivery, message: Message, known: SamlApp): Promise<Omit<AppRequest, 'id'>> {
    const { parameters, query } = delivery
    const hasSignature = query === undefined ? !!message.root.first('Signature') : 'Signature' in parameters
    if (!hasSignature || known.metadata.signingCertificates.length === 0) {
      return { app: known, root: message.root, relayState: parameters.RelayState, isSigned: false }
    }

    let app = known
    let content = await signedContent(delivery, message, app)
    if (!content) {
      app = (await this.peers.refreshed(known)) ?? known
      const isNew = (pem: string): boolean => !known.metadata.signingCertificates.includes(pem)
      content = app.metadata.signingCertificates.some(isNew) ? await signedContent(delivery, message, app) : undefined
    }
    if (content?.root.name !== message.root.name || content.root.texts('Issuer').join() !== app.metadata.entityId) {
      const method = message.root.first('Signature', 'SignedInfo', 'SignatureMethod')?.attribute('Algorithm')
      throw new BadRequest("its signature is not the app's, or does not cover it", {
        came: `a signature with ${parameters.SigAlg ?? method ?? 'no algorithm'}`,
        expected: "a signature of the whole request, by one of the app's certificates",
        fix: 'If the app has a new certificate, give Holdfast that, or its new metadata.',
      })
    }
    return { app, relayState: parameters.RelayState, ...content, isSigned: true }
  }
}
