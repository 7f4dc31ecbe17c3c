import { SAML } from '@node-saml/node-saml'
import { text } from 'node:stream/consumers'
import { inflateRawSync } from 'node:zlib'
import { makeCertificate } from '../peers/certificates.js'
import { unique } from '../peers/people.js'
import { eventually } from '../peers/processes.js'
import { escape, send, WebServer } from '../peers/web-server.js'

const SAML_2 = 'urn:oasis:names:tc:SAML:2.0'

/** Making a key is slow, so all apps have this one. */
let keyPair

export const xmlOf = (base64) => Buffer.from(base64, 'base64').toString()

export const statusIn = (xml) => [...xml.matchAll(/StatusCode Value="[^"]*:(\w+)"/g)].map(([, code]) => code).join(' ')

export const certificatesIn = (metadata) => [...metadata.matchAll(/X509Certificate>([^<]+)</g)].map(([, text]) => text)

/** What has become of an app's logouts, once each has been tried: `confirmed`, or else the error. */
export const settledNotices = (holdfast, app) =>
  eventually(async () => {
    const rows = await holdfast.sql('SELECT status, last_error FROM app_notice WHERE app_id = $1 ORDER BY id', app.id)
    const outcomes = rows.map(({ status, last_error: error }) => error ?? status)
    return outcomes.length > 0 && !outcomes.includes('pending') && outcomes
  }, 'the logouts')

/**
 * A SAML app on node-saml, which verifies all that it gets. It takes logouts by SOAP.
 *
 *   const wiki = await SamlApp.start(holdfast, { access: [{ organization: 'acme' }] })
 *   const { nameID, sessionIndex, attributes } = await wiki.enter(visitor)
 *   await eventually(() => wiki.logouts.some((logout) => logout.sessionIndex === sessionIndex))
 */
export class SamlApp extends WebServer {
  /** As Holdfast answered when it was registered. */
  app
  entityId = `urn:test:${unique('app')}`
  key
  idpCertificates
  /** The verified LogoutRequests that it has answered with Success, as `{ nameID, sessionIndex }`. */
  logouts: any[] = []
  /** A SAML status, or an HTTP status for an error page. */
  logoutAnswer: string | number = 'Success'
  signsRequests = false

  /** `settings` are fields of the app. Its `saml` is laid over the metadata's URL, or is a function that gives it all. */
  static async start(holdfast, { saml, signsRequests = false, ...settings }: any = {}) {
    const sp = Object.assign(new SamlApp(), { signsRequests, key: await (keyPair ??= makeCertificate('App')) })
    await sp.listen((request, response) =>
      sp.serve(request, response).catch((error) => send(response, 400, `${error}`)),
    )
    try {
      const given = typeof saml === 'function' ? saml(sp) : { metadataUrl: `${sp.url}/metadata`, ...saml }
      sp.app = await holdfast.create('apps', {
        id: unique('app'),
        name: 'Wiki',
        protocol: 'saml',
        saml: given,
        ...settings,
      })
      sp.idpCertificates = certificatesIn((await holdfast.visitor().get(`${sp.app.issuer}/saml/metadata`)).text)
      return sp
    } catch (error) {
      await sp.close()
      throw error
    }
  }

  get acsUrl() {
    return `${this.url}/acs`
  }

  get metadata() {
    return `<EntityDescriptor xmlns="${SAML_2}:metadata" entityID="${escape(this.entityId)}">
  <SPSSODescriptor AuthnRequestsSigned="${this.signsRequests}" protocolSupportEnumeration="${SAML_2}:protocol">
    <KeyDescriptor><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#">
      <X509Data><X509Certificate>${this.key.base64}</X509Certificate></X509Data>
    </KeyInfo></KeyDescriptor>
    <SingleLogoutService Binding="${SAML_2}:bindings:SOAP" Location="${this.url}/soap"/>
    <SingleLogoutService Binding="${SAML_2}:bindings:HTTP-Redirect" Location="${this.url}/slo"/>
    <AssertionConsumerService index="0" Binding="${SAML_2}:bindings:HTTP-POST" Location="${this.acsUrl}"/>
  </SPSSODescriptor>
</EntityDescriptor>`
  }

  /** `options` are node-saml's. */
  library(options: any = {}) {
    const { issuer } = this.app
    const signing = { privateKey: this.key.key, signatureAlgorithm: 'sha256', digestAlgorithm: 'sha256' }
    return new SAML({
      issuer: this.entityId,
      callbackUrl: this.acsUrl,
      entryPoint: `${issuer}/saml/sso`,
      logoutUrl: `${issuer}/saml/slo`,
      idpIssuer: `${issuer}/saml/metadata`,
      idpCert: this.idpCertificates,
      decryptionPvk: this.key.key,
      identifierFormat: null,
      disableRequestedAuthnContext: !options.authnContext,
      skipRequestCompression: options.binding === 'post',
      ...(this.signsRequests && signing),
      ...options,
    })
  }

  /** An AuthnRequest, for `Visitor.follow`. Beside node-saml's options, there are `binding` and `relayState`. */
  async request(options: any = {}): Promise<any> {
    const library = this.library(options)
    const { binding, relayState = '' } = options
    if (binding === 'post') {
      const form = await library.getAuthorizeMessageAsync(relayState, {})
      return { url: library.options.entryPoint, form, crossSite: true }
    }
    return { url: await library.getAuthorizeUrlAsync(relayState, {}) }
  }

  /** Gives Holdfast's response as `xml`, `status` and `form`, or else the `page` at which the browser stopped. */
  async follow(visitor, start): Promise<any> {
    const page = await visitor.follow(start, { stopAt: new RegExp(`^${this.url}/`) })
    if (!page.form?.SAMLResponse) {
      return { page }
    }
    const xml = xmlOf(page.form.SAMLResponse)
    return { ...page, xml, status: statusIn(xml) }
  }

  authorize = async (visitor, options?) => this.follow(visitor, await this.request(options))

  /** The verified assertion of what `follow` or `authorize` gave. It throws for anything else. */
  async read({ form, page }, options?): Promise<any> {
    if (!form) {
      throw new Error(`The sign-in stopped at ${page.url}: ${page.text}`)
    }
    return (await this.library(options).validatePostResponseAsync(form)).profile
  }

  enter = async (visitor, options?) => this.read(await this.authorize(visitor, options), options)

  /** Where the app sends a browser to sign out of what `enter` gave. */
  logoutUrl = (profile, options?) => this.library(options).getLogoutUrlAsync(profile, 'after', {})

  /** The status in the URL to which Holdfast sends that browser back, once its signature is verified. */
  async statusOfLogout(url) {
    const { search, searchParams } = new URL(url)
    const status = statusIn(inflateRawSync(Buffer.from(searchParams.get('SAMLResponse')!, 'base64')).toString())
    if (status === 'Success') {
      await this.library().validateRedirectAsync(search.slice(1))
    }
    return searchParams.has('Signature') ? status : 'unsigned'
  }

  private async serve(request, response) {
    if (request.url === '/metadata') {
      return send(response, 200, this.metadata, { 'content-type': 'application/samlmetadata+xml' })
    }
    if (request.url !== '/soap' || typeof this.logoutAnswer === 'number') {
      return send(response, Number(this.logoutAnswer) || 200, 'A page of the app')
    }

    const [, message] = /Body>([^]*)<\/\w+:Body>/.exec(await text(request))!
    const SAMLRequest = Buffer.from(message!).toString('base64')
    const { ID, nameID, sessionIndex }: any = (await this.library().validatePostRequestAsync({ SAMLRequest })).profile
    if (this.logoutAnswer === 'Success') {
      this.logouts.push({ nameID, sessionIndex })
    }
    const answer = `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>
  <LogoutResponse xmlns="${SAML_2}:protocol" ID="_${unique('')}" Version="2.0" InResponseTo="${ID}" IssueInstant="${new Date().toISOString()}">
    <Issuer xmlns="${SAML_2}:assertion">${escape(this.entityId)}</Issuer>
    <Status><StatusCode Value="${SAML_2}:status:${this.logoutAnswer}"/></Status>
  </LogoutResponse>
</e:Body></e:Envelope>`
    send(response, 200, answer, { 'content-type': 'text/xml' })
  }
}
