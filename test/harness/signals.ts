import { createRemoteJWKSet, jwtVerify, SignJWT } from 'jose'
import { createPublicKey, randomUUID } from 'node:crypto'
import { text } from 'node:stream/consumers'
import { unique } from '../peers/people.js'
import { send, WebServer } from '../peers/web-server.js'
import { newKey } from '../stand-ins/scripted-provider.js'

export const PUSH = 'urn:ietf:rfc:8935'
export const POLL = 'urn:ietf:rfc:8936'

const FAMILIES = {
  caep: ['session-revoked', 'credential-change', 'token-claims-change'],
  ssf: ['verification', 'stream-updated'],
}

/** The URI of an event type such as `session-revoked`. */
export function eventType(name) {
  const family = Object.keys(FAMILIES).find((family) => FAMILIES[family].includes(name)) ?? 'risc'
  return `https://schemas.openid.net/secevent/${family}/event-type/${name}`
}

export const byEmail = (email) => ({ format: 'email', email })

let sharedKey

/**
 * A provider's transmitter. `attach` it to a provider, then `push('account-disabled', byEmail(email))`. With its
 * `credentials`, Holdfast makes a stream here, and can poll what is given to `enqueue`.
 */
export class SignalTransmitter extends WebServer {
  holdfast
  providerId
  signer = (sharedKey ??= newKey())
  credentials = { clientId: 'holdfast', clientSecret: unique('secret-') }
  wellKnown = 'ssf-configuration'
  streams: any[] = []
  status = 'enabled'
  /** The tokens that wait to be polled, and what Holdfast has said of those that it refused, by id. */
  waiting = new Map()
  errors = {}
  requests: any[] = []
  /** Takes a request, and may give `[status, body, headers]` instead of the usual answer. */
  intercept: any

  static async start(holdfast, fields = {}) {
    const transmitter = Object.assign(new SignalTransmitter(), { holdfast }, fields)
    return transmitter.listen((request, response) => transmitter.handle(request, response))
  }

  async attach(providerId, signals = {}) {
    this.providerId = providerId
    await this.holdfast.changeProvider(providerId, { signals: { issuer: this.url, ...signals } })
    return this
  }

  get pushUrl() {
    return `${this.holdfast.url}/api/auth/providers/${this.providerId}/events`
  }

  /** `fields` go into the event, and `claims` and `header` replace those of a valid token. */
  sign(name, subject, { fields = {}, claims = {}, header = {}, key = this.signer.key }: any = {}) {
    const usual = { iss: this.url, aud: this.pushUrl, iat: Math.floor(Date.now() / 1000), jti: randomUUID() }
    return new SignJWT({ ...usual, sub_id: subject, events: { [eventType(name)]: fields }, ...claims })
      .setProtectedHeader({ alg: 'RS256', typ: 'secevent+jwt', kid: this.signer.kid, ...header })
      .sign(key)
  }

  deliver(token, url = this.pushUrl) {
    const headers = { 'content-type': 'application/secevent+jwt' }
    return this.holdfast.visitor().request('POST', url, { body: token, headers })
  }

  async push(name, subject, options?) {
    return this.deliver(await this.sign(name, subject, options))
  }

  async enqueue(name, subject, options: any = {}) {
    const jti = randomUUID()
    const claims = { jti, aud: this.streams[0].aud, ...options.claims }
    this.waiting.set(jti, await this.sign(name, subject, { ...options, claims }))
    return jti
  }

  private async handle(incoming, response) {
    const raw = await text(incoming)
    const request = {
      route: `${incoming.method} ${new URL(incoming.url, this.url).pathname}`,
      authorization: incoming.headers.authorization,
      body: raw.startsWith('{') ? JSON.parse(raw) : raw,
    }
    this.requests.push(request)
    const [status, body, headers] = (await this.intercept?.(request)) ?? (await this.answer(request))
    send(response, status, body, headers)
  }

  private async answer({ route, authorization, body }) {
    const { url, signer, credentials } = this
    switch (route) {
      case `GET /.well-known/${this.wellKnown}`: {
        const endpoints = ['configuration', 'status', 'verification'].map((name) => [
          `${name}_endpoint`,
          `${url}/${name}`,
        ])
        return [200, { issuer: url, jwks_uri: `${url}/keys`, ...Object.fromEntries(endpoints) }]
      }
      case 'GET /.well-known/oauth-authorization-server':
        return [200, { issuer: url, token_endpoint: `${url}/token` }]
      case 'GET /keys':
        return [200, { keys: [{ kid: signer.kid, ...createPublicKey(signer.key).export({ format: 'jwk' }) }] }]
      case 'POST /token':
        return authorization === `Basic ${btoa(`${credentials.clientId}:${credentials.clientSecret}`)}`
          ? [200, { access_token: 'the-access-token', expires_in: 300 }]
          : [401, { error: 'invalid_client' }]
      default:
        return authorization === 'Bearer the-access-token' ? this.manage(route, body) : [404, '']
    }
  }

  private async manage(route, body) {
    switch (route) {
      case 'GET /configuration':
        return [200, this.streams]
      case 'POST /configuration':
      case 'PATCH /configuration': {
        const delivery = { endpoint_url: `${this.url}/poll`, ...body.delivery }
        this.streams = [{ stream_id: unique('stream'), aud: 'chosen by the transmitter', ...body, delivery }]
        return [200, this.streams[0]]
      }
      case 'GET /status':
        return [200, { status: this.status }]
      case 'POST /verification': {
        const [{ stream_id: id, aud, delivery }] = this.streams
        const options = { fields: { state: body.state }, claims: { aud } }
        await this[delivery.method === POLL ? 'enqueue' : 'push']('verification', { format: 'opaque', id }, options)
        return [204, '']
      }
      case 'POST /poll':
        Object.assign(this.errors, body.setErrs)
        for (const id of [...(body.ack ?? []), ...Object.keys(body.setErrs ?? {})]) {
          this.waiting.delete(id)
        }
        return [200, { sets: Object.fromEntries([...this.waiting].slice(0, body.maxEvents)) }]
      default:
        return [404, '']
    }
  }
}

/** The settings with which an app may have streams. */
export const WITH_SIGNALS = {
  scopes: ['ssf.manage', 'ssf.read'],
  grantTypes: ['authorization_code', 'refresh_token', 'client_credentials'],
}

const TRANSMITTED = [...FAMILIES.caep, 'account-disabled', 'account-enabled']

/** The receiver of an app that was created `WITH_SIGNALS`. `events` has those that it has verified, oldest first. */
export class SignalReceiver extends WebServer {
  holdfast
  app
  metadata
  stream
  keys
  authorization = unique('Bearer push-')
  /** Each is `{ name, subject, userId, fields, claims }`. */
  events: any[] = []
  /** What it answers to the next pushes instead of taking them, as `[status, body, headers]`. */
  failures: any[] = []

  /** With `stream: false` it creates none. Otherwise `stream` replaces fields of a push stream for all events. */
  static async start(holdfast, app, stream: any = {}) {
    const receiver = Object.assign(new SignalReceiver(), { holdfast, app })
    await receiver.listen((request, response) => receiver.handle(request, response))
    receiver.metadata = (await holdfast.visitor().get('/.well-known/ssf-configuration')).body
    receiver.keys = createRemoteJWKSet(new URL(receiver.metadata.jwks_uri))
    if (stream) {
      const { status, body, text } = await receiver.create(stream)
      if (status !== 201) {
        throw new Error(`Creating a stream answered ${status}: ${text}`)
      }
      receiver.stream = body
    }
    return receiver
  }

  create(stream = {}) {
    const delivery = { method: PUSH, endpoint_url: `${this.url}/events`, authorization_header: this.authorization }
    return this.call('POST', 'configuration', { delivery, events_requested: TRANSMITTED.map(eventType), ...stream })
  }

  async token(scope = 'ssf.manage ssf.read') {
    const form = {
      grant_type: 'client_credentials',
      client_id: this.app.id,
      client_secret: this.app.clientSecret,
      scope,
    }
    return (await this.holdfast.visitor().request('POST', '/oidc/token', { form })).body.access_token
  }

  /** `endpoint` is a URL, or a name in the metadata. For GET and DELETE, `fields` go into the query. */
  async call(method, endpoint, fields = {}, token?) {
    const url = this.metadata[`${endpoint}_endpoint`] ?? endpoint
    const visitor = this.holdfast.visitor({ authorization: `Bearer ${token ?? (await this.token())}` })
    return method === 'GET' || method === 'DELETE'
      ? visitor.request(method, `${url}?${new URLSearchParams(fields)}`)
      : visitor.request(method, url, { json: fields })
  }

  /** Gives the events that a poll brings. It acknowledges only what `request` says. */
  async poll(request = {}) {
    const { body } = await this.call('POST', this.stream.delivery.endpoint_url, { returnImmediately: true, ...request })
    return Promise.all(Object.values(body.sets).map((token) => this.verify(token)))
  }

  named = (name) => this.events.filter((event) => event.name === name)

  private async verify(token) {
    const expected = { issuer: this.metadata.issuer, audience: this.app.id, typ: 'secevent+jwt', algorithms: ['RS256'] }
    const claims: any = (await jwtVerify(token, this.keys, expected)).payload
    const [[type, fields]] = Object.entries<any>(claims.events) as any
    const subject = claims.sub_id
    return { name: type.split('/').at(-1), subject, userId: (subject.user ?? subject).sub, fields, claims }
  }

  private async handle(request, response) {
    const token = await text(request)
    const [status, body, headers] = this.failures.shift() ?? []
    if (status) {
      return send(response, status, body ?? '', headers)
    }
    if (request.headers.authorization !== this.authorization) {
      return send(response, 400, { err: 'authentication_failed', description: 'Not our header.' })
    }
    try {
      this.events.push(await this.verify(token))
      send(response, 202, '')
    } catch (error) {
      // Holdfast's keys cannot be fetched while it restarts, and then it must try again.
      send(response, 503, String(error))
    }
  }
}
