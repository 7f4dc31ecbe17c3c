import { randomBytes } from 'node:crypto'
import type { Destination } from '../../http/html.js'
import type { ProblemCode } from '../../http/problems.js'
import { Checklist } from '../checklist.js'
import {
  Refusal,
  type LogoutNotice,
  type Parameters,
  type Provider,
  type ProviderContext,
  type ProviderType,
  type SignIn,
  type UpstreamState,
} from '../provider.js'
import { decodeMessage, statusOf } from '../saml-xml/message.js'
import { UnknownSigner } from '../saml-xml/signature-faults.js'
import { byName, personOf } from './attributes.js'
import { assuranceIn, contextsToRequest } from './authn-context.js'
import { checkSaml } from './check.js'
import { givenMetadata, samlConfig, type SamlConfig } from './config.js'
import { withDirectoryChanges, linkToDirectory, recheckInDirectory, type DirectoryLink } from './directory.js'
import type { IdpMetadata } from './idp-metadata.js'
import { readLogoutRequest } from './logout.js'
import { MetadataSource } from './metadata-source.js'
import { logoutRequest, logoutResponse, signInRequest } from './outgoing.js'
import { OwnKeys } from './own-keys.js'
import { ownMetadata, type ServiceProvider } from './own-metadata.js'
import { SAML_PRESETS } from './presets.js'
import { ResponseCheck, type Assertion, type NameId } from './response.js'
import { verifySignature } from './signatures.js'
import type { SignatureJob, Signed } from './signed-content.js'

const UNCHECKED_SESSION_SECONDS = 8 * 3600

interface Upstream {
  nameId?: NameId
  sessionIndex?: string
  directory?: DirectoryLink
  /** The `AuthnInstant` of the sign-in, in milliseconds. */
  authenticatedAt?: number
}

class SamlProvider implements Provider {
  readonly keys: OwnKeys
  readonly recheck: Provider['recheck']
  readonly statesSecondFactor: boolean
  private readonly source: MetadataSource
  private readonly sp: ServiceProvider

  constructor(
    private readonly config: SamlConfig,
    private readonly context: ProviderContext,
  ) {
    const { spEntityId = context.metadataUrl, signRequests, nameIdFormat, recheckWith } = config
    this.statesSecondFactor = config.secondFactorValues.length > 0
    this.keys = new OwnKeys(context.state)
    this.source = new MetadataSource(config, context)
    this.sp = {
      entityId: spEntityId,
      callbackUrl: context.callbackUrl,
      logoutUrl: context.logoutUrl,
      signsRequests: signRequests,
      nameIdFormat,
    }
    if (!recheckWith) {
      return
    }

    this.recheck = {
      always: true,
      isPossible: (upstream: Upstream) => upstream.directory?.providerId === recheckWith,
      run: async (upstream: Upstream) => {
        const answer = await recheckInDirectory(context, upstream.directory as DirectoryLink)
        return answer.status === 'active'
          ? { ...answer, upstream: { ...upstream, directory: answer.upstream } }
          : answer
      },
    }
  }

  readonly redirect: Provider['redirect'] = {
    begin: async (state, hints = {}) => {
      const { forceLogin = false, maxAgeSeconds } = hints
      const requestId = `_${randomBytes(20).toString('hex')}`
      const { sso } = await this.source.get()
      const key = this.sp.signsRequests ? (await this.keys.all())[0] : undefined
      // SAML cannot ask for a maximum age. Only a new authentication is sure to be within it.
      const forceAuthn = forceLogin || maxAgeSeconds !== undefined
      const authnContexts = contextsToRequest(this.config.stepUpAuthnContexts, hints)
      const request = { id: requestId, relayState: state, forceAuthn, authnContexts }
      return { destination: await signInRequest(this.sp, sso, key, request), pending: { requestId } }
    },
    complete: (parameters, pending) => this.complete(parameters, (pending as { requestId: string }).requestId),
    completeUnsolicited: (parameters) => {
      if (this.config.allowIdpInitiated) {
        return this.complete(parameters, null)
      }
      const why =
        'The sign-in is unknown, was already used, or took more than 15 minutes. If it began at the identity provider, that needs allowIdpInitiated.'
      return Promise.reject(new Refusal('loginExpired', why))
    },
  }

  authenticatedAt({ authenticatedAt }: Upstream): Date | undefined {
    return authenticatedAt === undefined ? undefined : new Date(authenticatedAt)
  }

  async takeLogoutMessage(
    parameters: Parameters,
    rawQuery: string | undefined,
  ): Promise<{ notice: LogoutNotice; answer?: Destination } | { confirmed: boolean }> {
    // The signature of a redirect covers the query as it came, so that is what is read.
    const given: Partial<Parameters> =
      rawQuery === undefined ? parameters : Object.fromEntries(new URLSearchParams(rawQuery))
    const { xml, root } = decodeMessage(given.SAMLRequest ?? given.SAMLResponse ?? '')
    // An answer to our request ends nothing and only picks a sentence for the login page, so it need not be signed.
    if (root.name === 'LogoutResponse') {
      return { confirmed: statusOf(root) === undefined }
    }
    if (root.name !== 'LogoutRequest') {
      throw new Error(`The message is a <${root.name}>, and no logout.`)
    }
    if (!(rawQuery === undefined ? root.first('Signature') : given.Signature)) {
      throw new Error('The logout request is not signed. Have the identity provider sign logout messages.')
    }

    const metadata = await this.source.get()
    const kind = rawQuery === undefined ? 'postedLogout' : 'redirectedLogout'
    const { element: request } = await this.verify(kind, rawQuery ?? xml, metadata)
    const expected = {
      issuer: metadata.entityId,
      destination: this.sp.logoutUrl,
      skewSeconds: this.config.clockSkewSeconds,
    }
    const notice = readLogoutRequest(request, expected)
    const answer =
      metadata.slo &&
      (await logoutResponse(this.sp, metadata.slo, (await this.keys.all())[0], notice.id, given.RelayState))
    return { notice, answer }
  }

  async logOut(upstream: UpstreamState): Promise<Destination | undefined> {
    const { nameId, sessionIndex } = upstream as Upstream
    if (!this.config.singleLogout || !nameId) {
      return undefined
    }
    const { slo } = await this.source.get()
    return slo && logoutRequest(this.sp, slo, (await this.keys.all())[0], nameId, sessionIndex)
  }

  async metadata(): Promise<{ contentType: string; body: string }> {
    return { contentType: 'application/samlmetadata+xml', body: ownMetadata(this.sp, await this.keys.all()) }
  }

  maintain(): Promise<void> {
    return this.source.refreshIfDue()
  }

  async warnings(): Promise<string[]> {
    return [...(await this.source.warnings()), ...(await this.keys.warnings())]
  }

  async certificates(): Promise<{ name: string; notAfter: string }[]> {
    return [
      ...(await this.source.certificates()).map(({ notAfter }) => ({ name: 'Its signing certificate', notAfter })),
      ...(await this.keys.expiries()).map((notAfter) => ({ name: 'Our certificate', notAfter })),
    ]
  }

  test(checklist: Checklist, { username }: { username?: string }): Promise<void> {
    return checkSaml(checklist, this.config, this.context, this.source, username)
  }

  private async complete({ SAMLResponse = '' }: Parameters, requestId: string | null): Promise<SignIn> {
    const metadata = await this.source.get()
    const checklist = new Checklist()
    const check = new ResponseCheck({
      issuer: metadata.entityId,
      audience: this.sp.entityId,
      recipient: this.sp.callbackUrl,
      requestId,
      firstUse: (id, validUntil) => this.context.firstUse(id, validUntil),
      verify: ({ xml }) => this.verify('response', xml, metadata),
      now: Date.now(),
      skewSeconds: this.config.clockSkewSeconds,
    })
    await check.run(checklist, () => decodeMessage(SAMLResponse))
    const failed = checklist.steps.find(({ status }) => status === 'failed')
    if (!failed && check.assertion) {
      return this.signInOf(check.assertion, metadata)
    }

    const codes: Partial<Record<string, ProblemCode>> = {
      status: 'providerRefused',
      inResponseTo: requestId ? undefined : 'loginExpired',
    }
    throw new Refusal(codes[failed?.name ?? ''] ?? 'invalidResponse', `${failed?.detail} ${failed?.fix}`)
  }

  private async signInOf(assertion: Assertion, metadata: IdpMetadata): Promise<SignIn> {
    const { recheckWith, recheckAttribute, maxSessionSeconds } = this.config
    const { nameId, sessionIndex, authenticatedAt, sessionEnd = Infinity } = assertion
    const { identity, find, warnings } = personOf(assertion, metadata, this.config, this.context.mappedAttributes)
    const name = recheckAttribute ? find(recheckAttribute)[0] : identity.email
    const directory = recheckWith ? await linkToDirectory(this.context, recheckWith, identity, name) : undefined
    const end = Math.min(
      sessionEnd,
      Date.now() + 1000 * (maxSessionSeconds ?? (directory ? Infinity : UNCHECKED_SESSION_SECONDS)),
    )
    return {
      identity: directory ? withDirectoryChanges(directory, directory.atSignIn) : identity,
      names: nameId ? [nameId.value] : [],
      upstream: { nameId, sessionIndex, directory, authenticatedAt } satisfies Upstream,
      subject: nameId?.value,
      sessionId: sessionIndex,
      notAfter: end === Infinity ? undefined : new Date(end),
      assurance: assuranceIn(assertion, this.config.secondFactorValues),
      claims: { nameId, attributes: byName(assertion.attributes) },
      warnings,
    }
  }

  private async verify(kind: SignatureJob['kind'], message: string, metadata: IdpMetadata): Promise<Signed> {
    // Our keys only decrypt here, and XML has no other way to spell the name of an encrypted element.
    const needsKeys = kind !== 'response' || message.includes('Encrypted')
    const privateKeys = needsKeys ? (await this.keys.all()).map(({ privateKey }) => privateKey) : []
    const against = ({ certificates }: IdpMetadata): Promise<Signed> =>
      verifySignature({ kind, message, certificates, privateKeys })
    return against(metadata).catch(async (error: unknown) => {
      const newer = error instanceof UnknownSigner && (await this.source.newerThan(metadata))
      if (!newer) {
        throw error
      }
      return against(newer)
    })
  }
}

export const samlType: ProviderType<SamlConfig> = {
  type: 'saml',
  name: 'SAML 2.0',
  schema: samlConfig,
  presets: SAML_PRESETS,
  ownUrls: [
    { label: 'Entity ID, and metadata URL', path: '/api/auth/providers/{id}/metadata' },
    { label: 'Assertion consumer service (reply) URL', path: '/api/auth/providers/{id}/callback' },
    { label: 'Single logout URL', path: '/api/auth/providers/{id}/logout' },
  ],
  issuerOf: (config) => {
    const by = config.attributes.id ? ` by ${config.attributes.id.join(', ')}` : ''
    return `${givenMetadata(config)?.entityId ?? config.idpEntityId ?? config.metadataUrl}${by}`
  },
  directories: ({ recheckWith }) => ({ recheckWith }),
  create: (config, context) => new SamlProvider(config, context),
}
