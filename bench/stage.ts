import { decodeJwt } from 'jose'
import { readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { Holdfast, MAIN, PASSWORD, ROOT } from '../test/harness/holdfast.js'
import { Child, freePort, listens } from '../test/peers/processes.js'
import { AppClient, endpointsOf, REDIRECT_URI } from './app-client.js'
import { expectAnswer, forEach, postJson, request, type Answer, type Send, type Work } from './load.js'
import { rowOf, type Result } from './results.js'

export const LIVE = 10_000

export const SETTINGS = { NODE_ENV: 'production', HOLDFAST_LOG_LEVEL: 'warn', HOLDFAST_TRUSTED_PROXIES: '127.0.0.1' }

/** The servers of one scenario, all on the PostgreSQL of `host`, each with a database of its own. */
export class Stage {
  private readonly open: { close(): unknown }[] = []
  private readonly reported = new Set<Result>()

  /** With `profiles`, each Holdfast leaves a CPU profile in that folder. */
  constructor(
    private readonly host: Holdfast,
    private readonly profiles?: string,
  ) {}

  keep<Server extends { close(): unknown }>(server: Server): Server {
    this.open.push(server)
    return server
  }

  /** Prints each result once, so that a long scenario can show them as it goes. */
  report(results: Result[]): Result[] {
    for (const one of results.filter((one) => !this.reported.has(one))) {
      this.reported.add(one)
      console.log(rowOf(one))
    }
    return results
  }

  newDatabase(): Promise<string> {
    return this.host.newDatabase()
  }

  async holdfast(): Promise<Holdfast> {
    const database = { DATABASE_URL: await this.newDatabase(), HOLDFAST_MASTER_KEY: this.host.masterKey }
    const flags = this.profiles ? ['--cpu-prof', `--cpu-prof-dir=${resolve(this.profiles)}`] : []
    return this.keep(await Holdfast.start({ ...SETTINGS, ...database }, [...flags, MAIN, 'serve']))
  }

  /** Starts a file of `peers`, and gives its URL. */
  async peer(name: string, env: Record<string, string> = {}): Promise<string> {
    const PORT = String(await freePort())
    const options = { env: { NODE_ENV: 'production', PORT, DATABASE_URL: await this.newDatabase(), ...env } }
    const child = new Child(process.execPath, [join(ROOT, 'bench/peers', `${name}.js`)], options)
    this.keep({ close: () => child.stop() })
    await child.until(() => listens(Number(PORT)))
    return `http://127.0.0.1:${PORT}`
  }

  async close(): Promise<void> {
    for (const server of this.open.reverse()) {
      await server.close()
    }
  }
}

export const residentMegabytesOf = (pid: number): number =>
  Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024

export const residentMegabytes = ({ child }: Holdfast): number => residentMegabytesOf(child.process.pid)

/** An address of its own for each, as the throttle would see real people. */
export const from = (index: number): Record<string, string> => ({
  'x-forwarded-for': `10.${(index >> 16) & 255}.${(index >> 8) & 255}.${index & 255}`,
})

/** Sessions that a client holds, and what it does with them. */
export class Crowd {
  readonly accessTokens: string[] = []
  private readonly ids: string[] = []

  constructor(
    readonly url: string,
    readonly emails: string[],
    private readonly refreshTokens: string[],
  ) {}

  readonly keepalive: Work = async (send, index) => {
    const answer = await send(postJson(`${this.url}/api/auth/keepalive`, { refreshToken: this.refreshTokens[index] }))
    expectAnswer(answer, 200, 'accessToken')
    const { accessToken, refreshToken } = JSON.parse(answer.body) as Record<string, string>
    if (refreshToken === this.refreshTokens[index]) {
      throw new Error('The refresh token did not rotate.')
    }
    this.accessTokens[index] = accessToken!
    this.refreshTokens[index] = refreshToken!
  }

  readonly signIn: Work = async (send, index) => {
    const email = this.emails[index]
    const answer = await send(postJson(`${this.url}/api/auth/password`, { email, password: PASSWORD }, from(index)))
    expectAnswer(answer, 200, email)
  }

  idOf(index: number): string {
    return (this.ids[index] ??= decodeJwt(this.accessTokens[index]!).sub!)
  }

  check(route: 'me' | 'verify'): Work {
    return async (send, index) =>
      expectAnswer(
        await send(
          request('GET', `${this.url}/api/auth/${route}`, { cookie: `holdfast_access=${this.accessTokens[index]}` }),
        ),
        200,
        this.emails[index],
      )
  }

  /** Gives each a new access token, and uses that once. */
  async renew(): Promise<this> {
    await forEach(this.url, this.emails.length, this.keepalive)
    await forEach(this.url, this.emails.length, this.check('me'))
    return this
  }
}

/** Sessions from real sign-ins, of people whose addresses are the prefix and a number. */
export async function crowdOf(
  url: string,
  prefix: string,
  count: number,
  signIn: (send: Send, index: number) => Promise<Answer>,
): Promise<Crowd> {
  const tokens: string[] = []
  await forEach(url, count, async (send, index) => {
    tokens[index] = /holdfast_refresh=([^;]+)/.exec((await signIn(send, index)).head)![1]!
  })
  const emails = tokens.map((_, index) => `${prefix}${index}@example.test`)
  return new Crowd(url, emails, tokens).renew()
}

/** An app at Holdfast's defaults, which may also get tokens for itself. */
export async function addApp(holdfast: Holdfast, crowd: Crowd, id: string, settings = {}): Promise<AppClient> {
  const grantTypes = ['authorization_code', 'refresh_token', 'client_credentials']
  const fields = { id, name: id, redirectUris: [REDIRECT_URI], grantTypes, ...settings }
  const { clientSecret } = await holdfast.create('apps', fields)
  return new AppClient(await endpointsOf(holdfast.url), id, clientSecret, (index) => ({
    sub: crowd.idOf(index),
    email: crowd.emails[index]!,
    cookie: `holdfast_access=${crowd.accessTokens[index]}`,
  }))
}

/** Local accounts, each a member of Acme with a password, a session and an audit entry. Gives 10,000, spread evenly. */
export async function seed(holdfast: Holdfast, count: number): Promise<Crowd> {
  const { id: model } = await holdfast.addUser()
  const idOf = (kind: number): string => `('0190000${kind}-0000-7000-8000-' || lpad(n::text, 12, '0'))`
  const user = idOf(1)
  const session = idOf(2)
  const email = `left(md5(n::text), 16) || '@example.test'`
  const each = `FROM generate_series(1, ${count}) n`
  await holdfast.sql(`SET session_replication_role = replica;
    INSERT INTO user_account (id, email, email_key, name) SELECT ${user}, ${email}, ${email}, 'Person ' || n ${each};
    INSERT INTO local_password (user_id, hash) SELECT ${user}, (SELECT hash FROM local_password WHERE user_id = '${model}') ${each};
    INSERT INTO user_provider_mapping (provider_id, external_id, user_id) SELECT 'local', ${user}, ${user} ${each};
    INSERT INTO membership (id, user_id, organization_id, role) SELECT ${idOf(3)}, ${user}, 'acme', 'user' ${each};
    INSERT INTO auth_session (id, user_id, provider_id, method, upstream_subject, idle_expires_at, expires_at)
      SELECT ${session}, ${user}, 'local', 'password', ${user}, now() + interval '1 d', now() + interval '30 d' ${each};
    INSERT INTO auth_refresh_token (hash, session_id)
      SELECT rtrim(translate(encode(sha256(('token ' || n)::bytea), 'base64'), '+/', '-_'), '='), ${session} ${each};
    INSERT INTO auth_log (id, level, action, user_id, actor_id, provider_id, message)
      SELECT ${idOf(4)}, 'info', 'auth.login.succeeded', ${user}, ${user}, 'local', 'Signed in.' ${each}`)
  for (const statement of ['VACUUM ANALYZE', 'CHECKPOINT']) {
    await holdfast.sql(statement)
  }
  const rows: { n: number; email: string }[] = await holdfast.sql(
    `SELECT n, ${email} AS email FROM generate_series(1, ${count}, ${Math.ceil(count / LIVE)}) n`,
  )
  return new Crowd(
    holdfast.url,
    rows.map((row) => row.email),
    rows.map(({ n }) => `token ${n}`),
  )
}
