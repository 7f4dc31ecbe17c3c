import { decodeJwt } from 'jose'
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import pg from 'pg'
import { SHORT_LIVED } from '../node-flags.js'
import { programOf } from '../peers/conda.js'
import { isAvailable } from '../peers/install.js'
import { unique } from '../peers/people.js'
import { Child, freePort, removeDir, scratchDir } from '../peers/processes.js'
import { borrow } from './shared-service.js'
import { Visitor } from './visitor.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const MAIN = join(ROOT, 'dist/cli/main.js')
export const PASSWORD = 'A local password 1'
export const ADMIN = { email: 'admin@example.test', password: 'the admin password' }

// The benchmark, the demo and the long fault run use this class too, and run Node at its defaults.
const NODE_FLAGS = process.env.JEST_WORKER_ID ? SHORT_LIVED : []

/** The built service, as a process of its own, with its own database. */
export class Holdfast {
  dir = scratchDir('service')
  dataDir = join(this.dir, 'data')
  url
  env
  child
  /** The superadmin. */
  admin

  constructor(
    private args = [MAIN, 'serve'],
    private options = {},
  ) {}

  static async start(env = {}, args?) {
    const service = new Holdfast(args)
    await service.configure(env)
    return (await service.run()).furnish()
  }

  /** As `start`, and quicker, for a suite that needs no settings of its own and never stops the service. */
  static async shared() {
    const service = new Holdfast()
    await borrow(service, [...NODE_FLAGS, ...service.args])
    return service.furnish()
  }

  async furnish() {
    await this.signInAdmin()
    await this.create('organizations', { id: 'acme', name: 'Acme' })
    return this
  }

  moveTo({ dir, env }) {
    removeDir(this.dir)
    Object.assign(this, { dir, env, dataDir: env.HOLDFAST_DATA_DIR, url: `http://localhost:${env.HOLDFAST_PORT}` })
  }

  async configure(env: any = {}) {
    const port = env.HOLDFAST_PORT ?? (await freePort())
    this.url = `http://localhost:${port}`
    this.env = {
      PATH: process.env.PATH,
      // For the service and its PostgreSQL. In UTC, a time that has lost its zone would look right.
      TZ: 'Asia/Kathmandu',
      HOLDFAST_PORT: String(port),
      HOLDFAST_DATA_DIR: this.dataDir,
      HOLDFAST_POSTGRES_BIN: isAvailable('postgres') ? dirname(programOf('postgres')) : undefined,
      HOLDFAST_ADMIN_EMAIL: ADMIN.email,
      HOLDFAST_ADMIN_PASSWORD: ADMIN.password,
      HOLDFAST_THROTTLE_IP_FAILURES: '10000',
      HOLDFAST_LOG_LEVEL: 'debug',
      ...env,
    }
    return this
  }

  spawn(env = {}, args = this.args.slice(1)) {
    return new Child(process.execPath, [...NODE_FLAGS, this.args[0], ...args], {
      cwd: this.dir,
      env: { ...this.env, ...env },
      ...this.options,
    })
  }

  /** Runs a command with this service's settings. `json` is what it printed, if that is JSON. */
  async command(args, env = {}) {
    const child = this.spawn(env, args)
    let printed = ''
    child.process.stdout.on('data', (data) => (printed += data))
    const status = await child.exited
    return { status, output: child.output, printed, json: printed.startsWith('{') ? JSON.parse(printed) : undefined }
  }

  get masterKey() {
    return this.env.HOLDFAST_MASTER_KEY ?? readFileSync(join(this.dataDir, 'master.key'), 'utf8')
  }

  /** The URL of a new, empty database on this service's PostgreSQL. */
  async newDatabase() {
    const name = unique('db')
    await this.sql(`CREATE DATABASE ${name}`)
    return this.databaseUrl.replace(/\w+$/, name)
  }

  async run() {
    this.child = this.spawn()
    await this.child.until(() => this.child.output.includes('Holdfast is ready'))
    return this
  }

  /** A second instance on the same database, behind the same public URL. */
  async sibling(env = {}) {
    const shared = {
      DATABASE_URL: this.databaseUrl,
      HOLDFAST_MASTER_KEY: this.masterKey,
      HOLDFAST_PUBLIC_URL: this.url,
    }
    return (await new Holdfast().configure({ ...shared, ...env })).run()
  }

  async close() {
    await this.child?.stop()
    removeDir(this.dir)
  }

  async signInAdmin() {
    const visitor = (this.admin = this.visitor())
    await visitor.signInWith(ADMIN)
    // An access token lasts five minutes, and a suite may take longer.
    const request = visitor.request.bind(visitor)
    visitor.request = async (...args) => {
      const token = await visitor.cookie('access')
      if (!token || decodeJwt(token).exp! < Date.now() / 1000 + 10) {
        await request('POST', '/api/auth/keepalive')
      }
      return request(...args)
    }
  }

  visitor(headers?) {
    return new Visitor(this.url, headers)
  }

  async create(collection, record) {
    const { status, body, text } = await this.admin.post(`/api/${collection}`, record)
    if (status !== 201) {
      throw new Error(`POST /api/${collection} answered ${status}: ${text}`)
    }
    return body
  }

  /** A new local account. The result holds its password too. */
  async addUser(fields = {}) {
    const user = await this.create('users', { email: `${unique('ada')}@example.test`, password: PASSWORD, ...fields })
    return { ...user, password: PASSWORD }
  }

  /** A standalone site, unless `fields` say otherwise. */
  addSite(fields = {}) {
    const id = unique('s')
    return this.create('sites', {
      id,
      host: `${id}.localhost`,
      organization: 'acme',
      authMode: 'standalone',
      ...fields,
    })
  }

  /** Runs `work` under other settings. */
  async withSettings(patch, work) {
    const change = async (patch) => {
      const { status, text } = await this.admin.patch('/api/settings', patch)
      if (status !== 200) {
        throw new Error(`PATCH /api/settings answered ${status}: ${text}`)
      }
    }
    await change(patch)
    return work().finally(() => change(Object.fromEntries(Object.keys(patch).map((name) => [name, null]))))
  }

  async operations() {
    const { paths } = (await this.visitor().get('/api/openapi.json')).body
    return Object.entries<any>(paths).flatMap(([path, item]) =>
      Object.entries<any>(item).map(([method, operation]) => ({ path, method: method.toUpperCase(), ...operation })),
    )
  }

  addProvider(settings) {
    return this.create('providers', { id: unique('p'), name: 'Provider', ...settings })
  }

  /** A core provider whose group Leads makes an admin of Acme, and Staff a user. */
  addCoreProvider(settings, group = (name) => name) {
    const memberRole = {
      type: 'attribute',
      attribute: 'groups',
      values: { [group('Leads')]: 'admin', [group('Staff')]: 'user' },
    }
    return this.addProvider({ coreIdProvider: true, organization: 'acme', memberRole, ...settings })
  }

  async changeProvider(id, patch) {
    const { status, body, text } = await this.admin.patch(`/api/providers/${id}`, patch)
    if (status !== 200) {
      throw new Error(`PATCH /api/providers/${id} answered ${status}: ${text}`)
    }
    return body
  }

  /** A new browser, signed in. */
  async signedIn(providerId, person?): Promise<any> {
    const visitor = this.visitor()
    const outcome = await visitor.signIn(providerId, person)
    if (!outcome.user) {
      throw new Error(`The sign-in failed with ${outcome.error}: ${await this.reasonOf(outcome)}`)
    }
    return Object.assign(visitor, outcome)
  }

  async test(settings, query = '') {
    const { status, body, text } = await this.admin.post(`/api/providers/test${query}`, settings)
    if (status !== 200) {
      throw new Error(`The test answered ${status}: ${text}`)
    }
    return body
  }

  /** What a test sign-in through a saved provider shows. */
  async testSignIn(id, person?) {
    const { body } = await this.admin.post(`/api/providers/${id}/test`)
    if (!body.testLoginUrl) {
      throw new Error(`The test failed: ${JSON.stringify(body)}`)
    }
    return (await this.visitor().follow(body.testLoginUrl, { person })).body
  }

  async audit(filter = {}) {
    return (await this.admin.get(`/api/audit?${new URLSearchParams({ limit: '1000', ...filter })}`)).body.items
  }

  async reasonOf({ reference }) {
    return reference && (await this.admin.get(`/api/audit/${reference}`)).body.message
  }

  get databaseUrl() {
    if (this.env.DATABASE_URL) {
      return this.env.DATABASE_URL
    }
    const read = (name) => readFileSync(join(this.dataDir, name), 'utf8')
    return `postgresql://holdfast:${read('database-password')}@127.0.0.1:${read('postgres/postmaster.pid').split('\n')[3]}/postgres`
  }

  async sql(text, ...values) {
    const client = new pg.Client(this.databaseUrl)
    await client.connect()
    return (await client.query(text, values).finally(() => client.end())).rows
  }

  /** A connection in a transaction, to hold locks with. Closing it rolls back. */
  async transaction() {
    const client = new pg.Client(this.databaseUrl)
    await client.connect()
    await client.query('BEGIN')
    return Object.assign(client, { close: () => client.end() })
  }

  /** Every row of every table, as text. */
  async dump() {
    const tables = await this.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    return JSON.stringify(
      await this.sql(tables.map(({ tablename }) => `SELECT t::text FROM "${tablename}" t`).join(' UNION ALL ')),
    )
  }
}

export const rolesOf = (user) => user.organizations.map(({ role }) => role)

/** An answer as its status, and its problem's code if it has one. */
export const outcomeOf = ({ status, body }) => (body?.code ? `${status} ${body.code}` : `${status}`)
