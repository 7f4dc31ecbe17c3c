import { unique } from '../peers/people.js'
import { SCOPES, ServiceOracle } from './service-oracle.js'
import { judge, Violation } from './violation.js'

const OWN_NAME = ['client_credentials']
const ON_A_DEVICE = ['urn:ietf:params:oauth:grant-type:device_code']

const CHANGES = [
  { enabled: false },
  { grantTypes: ON_A_DEVICE },
  { requireDpop: true },
  { scopes: ['read'] },
  { accessTokenFormat: 'jwt' },
]

const AT_FIRST = {
  enabled: true,
  grantTypes: OWN_NAME,
  requireDpop: false,
  scopes: SCOPES,
  accessTokenFormat: 'opaque',
}

/** Each is given a function that picks one of a list. */
export const SERVICE_OPERATIONS = {
  'an admin changes the app': (life, pick) => life.change(pick(CHANGES)),
  'an admin changes it back': (life) => life.change(AT_FIRST),
  'an admin replaces the secret': (life, pick) => life.replaceSecret(pick([0, 3600, 3600])),
  'an admin ends the overlap': (life) => life.endOverlap(),
  'an admin deletes the app, and makes one with its id': (life) => life.makeAnew(),
  'the program revokes a token': (life, pick) => life.revoke(pick(life.oracle.tokens.slice(-8))),
}

/** One program with client credentials. Admins use one instance. The program and its API ask another. */
export class ServiceLife {
  id = unique('robot')
  path = `/api/apps/${this.id}`
  oracle = new ServiceOracle()

  constructor(public world) {}

  get admin() {
    return this.world.holdfast.admin
  }

  call(id, secret, endpoint, form) {
    const caller = this.world.second.visitor({ authorization: `Basic ${btoa(`${id}:${secret}`)}` })
    return caller.request('POST', `/oidc/${endpoint}`, { form })
  }

  async create() {
    const { id } = this
    const app = await this.world.holdfast.create('apps', { id, name: id, preset: 'service', ...AT_FIRST })
    this.oracle.created(app.clientSecret, AT_FIRST)
  }

  async makeAnew() {
    await this.admin.delete(this.path)
    await this.create()
  }

  async change(patch) {
    const { status, text } = await this.admin.patch(this.path, patch)
    if (status !== 200) {
      throw new Error(`The change of the app answered ${status}: ${text}`)
    }
    this.oracle.changed(patch)
  }

  async replaceSecret(overlapSeconds) {
    const { body } = await this.admin.post(`${this.path}/secret`, { overlapSeconds })
    this.oracle.secretReplaced(body.clientSecret, overlapSeconds > 0)
  }

  async endOverlap() {
    await this.admin.delete(`${this.path}/previous-secret`)
    this.oracle.overlapEnded()
  }

  async revoke(token) {
    const [secret] = this.oracle.secrets
    await this.call(this.id, secret.value, 'revoke', { token: token.value })
    if (!this.oracle.ruleAgainstCaller(secret)) {
      this.oracle.revoked(token)
    }
  }

  async ask(secret, scope?) {
    const { oracle } = this
    const form = { grant_type: 'client_credentials', ...(scope && { scope }) }
    const { status, body } = await this.call(this.id, secret.value, 'token', form)
    const what = secret === oracle.secrets[0] ? 'the newest secret' : 'an older secret'
    if (judge(this.world, what, status === 200, { against: oracle.ruleAgainstRequest(secret, scope), isOwed: true })) {
      oracle.tokens.push({ value: body.access_token, secret, scope: oracle.scopesFor(scope).join(' ') })
    }
  }

  async check(token) {
    const { id, clientSecret } = this.world.api
    const { body } = await this.call(id, clientSecret, 'introspect', { token: token.value })
    judge(this.world, 'a token', body.active, { against: this.oracle.ruleAgainstToken(token), isOwed: true })
    if (body.active && body.scope !== token.scope) {
      throw new Violation('a token has the scopes that it was given', `${body.scope} in place of ${token.scope}`)
    }
  }

  /** The same requests after every step, and each twice, since a yes is repeated from memory. */
  async inspect() {
    const { secrets, tokens } = this.oracle
    const earlier = tokens.slice(-8)
    for (const secret of secrets.slice(0, 3)) {
      for (const scope of [undefined, undefined, 'write', 'write']) {
        await this.ask(secret, scope)
      }
    }
    await Promise.all([...new Set([...earlier, ...tokens.slice(-8)])].map((token) => this.check(token)))
  }
}
