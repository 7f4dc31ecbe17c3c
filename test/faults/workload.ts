import { setTimeout as sleep } from 'node:timers/promises'
import { outcomeOf, PASSWORD, rolesOf } from '../harness/holdfast.js'
import { brokenRules } from '../harness/rules.js'
import { newPerson } from '../peers/people.js'

const CLIENTS = 3

/**
 * Clients that each take person after person through an account's life, and try every step again until it is answered.
 * What was acknowledged is noted, and must hold at the end.
 */
export class Workload {
  findings: string[] = []
  answers = 0
  retries = 0
  private lives: any[] = []
  private isStopping = false
  private isAbandoned = false
  private clients: Promise<void>[] = []

  /** Requests go to `urls` in turn. */
  constructor(
    private holdfast,
    private ldap,
    private providerId,
    public urls = [holdfast.url],
  ) {}

  async start() {
    const scopes = ['users:write', 'organizations:write']
    const asAdmin = { 'x-api-key': (await this.holdfast.create('api-keys', { name: 'Faults', scopes })).key }
    this.clients = Array.from({ length: CLIENTS }, async () => {
      while (!this.isStopping) {
        await this.live(asAdmin).catch((error) => this.findings.push(error.message))
      }
    })
    return this
  }

  /** Gives what went wrong, on the way or in the end. */
  async finish() {
    this.isStopping = true
    await Promise.all(this.clients)
    const judge = async ({ id, name, role, ended, live }) => {
      for (const refreshToken of ended) {
        await this.call('an ended session stays so', /^401/, 'POST', '/api/auth/keepalive', { refreshToken })
      }
      await this.call('a session outlasts the faults', /^200/, 'POST', '/api/auth/keepalive', { refreshToken: live })
      const { body } = await this.holdfast.admin.get(`/api/users/${id}`)
      const found = JSON.stringify([body.name, body.coreIdProvider?.id, body.organizations && rolesOf(body)])
      if (found !== JSON.stringify([name, this.providerId, [role]])) {
        throw new Error(`An acknowledged change is missing: ${found}`)
      }
    }
    for (const life of this.lives) {
      await judge(life).catch((error) => this.findings.push(error.message))
    }
    return { people: this.lives.length, findings: [...this.findings, ...(await brokenRules(this.holdfast))] }
  }

  abandon() {
    this.isStopping = this.isAbandoned = true
  }

  private async live(asAdmin) {
    const person = await this.ldap.add(newPerson({ groups: ['Staff'] }))
    const { email } = person
    const tokensOf = async (password, provider) =>
      (
        await this.call('a sign-in', /^200/, 'POST', '/api/auth/password', {
          email,
          password,
          provider,
          delivery: 'body',
        })
      ).body
    const renewed = async (refreshToken) =>
      (await this.call('a keepalive', /^200/, 'POST', '/api/auth/keepalive', { refreshToken })).body.refreshToken

    // An answer may be lost after its commit, so a second try may find the account there.
    await this.call(
      'a new account',
      /^(201|409 emailInUse)/,
      'POST',
      '/api/users',
      { email, password: PASSWORD },
      asAdmin,
    )
    const first = await tokensOf(PASSWORD, 'local')
    const second = await tokensOf(PASSWORD, 'local')
    await this.call(
      'a logout',
      /^200/,
      'POST',
      '/api/auth/logout',
      { refreshToken: first.refreshToken },
      { authorization: `Bearer ${first.accessToken}` },
    )
    await this.call('a check after a logout', /^401/, 'GET', '/api/auth/me', undefined, {
      authorization: `Bearer ${first.accessToken}`,
    })
    const local = await renewed(second.refreshToken)
    const { refreshToken, user } = await tokensOf(person.password, this.providerId)
    await this.ldap.admin.modify(person.dn, { cn: 'Ada Lovelace' })
    await this.ldap.admin.modify(this.ldap.group('Leads'), { member: person.dn }, 'add')
    const live = await renewed(await renewed(refreshToken))
    // A tab that is one step behind. A crash in between could take longer than the overlap.
    if (this.urls.length > 1) {
      await renewed(refreshToken)
    }
    this.lives.push({ id: user.id, name: 'Ada Lovelace', role: 'admin', ended: [first.refreshToken, local], live })
  }

  private async call(what, wanted, method, path, json?, headers = {}) {
    for (
      const deadline = Date.now() + 120_000;
      Date.now() < deadline && !this.isAbandoned;
      this.retries++, await sleep(150)
    ) {
      const visitor = this.holdfast.visitor({
        ...headers,
        'x-forwarded-for': `10.0.${(this.answers >> 8) & 255}.${this.answers & 255}`,
      })
      const answer = await visitor
        .request(method, this.urls[this.answers % this.urls.length] + path, { json })
        .catch(() => undefined)
      if (!answer || answer.status === 503) {
        continue
      }
      this.answers++
      if (wanted.test(outcomeOf(answer))) {
        return answer
      }
      throw new Error(`${what}: ${outcomeOf(answer)}`)
    }
    throw new Error(`${what}: no answer for two minutes`)
  }
}
