import { cpSync, existsSync, mkdtempSync, renameSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { javaHome, KEYCLOAK_HOME } from './maven.js'
import { unique } from './people.js'
import { Child, eventually, freePort, removeDir, run, scratchDir } from './processes.js'

/**
 * A copy that is built, with a database that has its schema and its admin, and an archive of the loaded classes. A copy
 * that is built otherwise needs another name.
 */
const PREPARED = `${KEYCLOAK_HOME}-prepared-ssf`

/** A JVM that cannot use the archive starts without it. */
const SHARED_CLASSES = `-XX:SharedArchiveFile=${join(PREPARED, 'classes.jsa')}`

const ADMIN = { username: 'admin', password: 'the Keycloak admin password' }

/** For a JVM that lives for a minute, on few cores. */
const JVM_FLAGS = '-Xms256m -Xmx768m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:-UsePerfData -Dfile.encoding=UTF-8'

export const keycloakEnvironment = () => ({
  PATH: '/usr/bin:/bin',
  JAVA_HOME: javaHome(),
  KC_BOOTSTRAP_ADMIN_USERNAME: ADMIN.username,
  KC_BOOTSTRAP_ADMIN_PASSWORD: ADMIN.password,
})

const environment = (flags = '') => ({ ...keycloakEnvironment(), JAVA_OPTS: `${JVM_FLAGS} ${flags}` })

/** Keycloak has no update check, and its telemetry is off by default. With a local cache it looks for no cluster. */
async function launch(installation, home, port, { args = [], flags = '' }: any) {
  const network = ['--http-enabled=true', '--http-host=127.0.0.1', `--http-port=${port}`, '--hostname-strict=false']
  const management = ['--http-management-host=127.0.0.1', `--http-management-port=${await freePort()}`]
  const child = new Child(
    join(installation, 'bin/kc.sh'),
    [`-Dkc.home.dir=${home}`, 'start', '--optimized', '--cache=local', ...network, ...management, ...args],
    { env: environment(flags) },
  )
  const answers = () =>
    fetch(`http://127.0.0.1:${port}/realms/master`).then(
      ({ ok }) => ok,
      () => false,
    )
  try {
    await eventually(async () => !child.running || (await answers()), 'Keycloak to be ready', 170)
    return await child.until(answers)
  } catch (error) {
    await child.stop()
    throw error
  }
}

/** Each caller works in a folder of its own, and the first to finish gives it the name. */
export async function prepare() {
  if (existsSync(PREPARED)) {
    return
  }
  const draft = mkdtempSync(`${PREPARED}-`)
  try {
    cpSync(KEYCLOAK_HOME, draft, { recursive: true })
    await run(join(draft, 'bin/kc.sh'), ['build', '--db=dev-file', '--features=ssf'], { env: environment() })
    const flags = `-XX:ArchiveClassesAtExit=${join(draft, 'classes.jsa')}`
    await (await launch(draft, draft, await freePort(), { flags })).stop()
    renameSync(draft, PREPARED)
  } catch (error) {
    if (!existsSync(PREPARED)) {
      throw error
    }
  } finally {
    removeDir(draft)
  }
}

/** One realm, with the methods that the conformance suite asks of a peer. */
export class Realm {
  /** Keycloak's ids of the people, by username. */
  ids = new Map()

  constructor(
    public keycloak,
    public name,
  ) {}

  /** The issuer, and the SAML entity id. */
  get url() {
    return `${this.keycloak.url}/realms/${this.name}`
  }

  admin = (method, path, body?) => this.keycloak.admin(method, `/realms/${this.name}${path}`, body)
  pause = () => this.keycloak.stop()
  resume = () => this.keycloak.start()

  /** A group, as the Group Membership mapper names it by default. */
  group = (name) => `/${name}`

  /** Takes a ClientRepresentation, and gives Keycloak's id of the client. */
  addClient = (client) => this.admin('POST', '/clients', client)

  /** Takes what `newPerson` gives. */
  async add(person) {
    const { username, email, firstName, lastName, password, groups = [] } = person
    const credentials = [{ type: 'password', value: password, temporary: false }]
    const user = { username, email, emailVerified: true, firstName, lastName, enabled: true, credentials }
    this.ids.set(username, await this.admin('POST', '/users', user))
    await this.setGroups(person, groups)
    return person
  }

  /** Keycloak has no full name, so `name` is split. Other changes are fields of a UserRepresentation. */
  async change(person, { name, groups, ...fields }: any) {
    const [firstName, lastName] = name?.split(' ') ?? []
    const user = await this.admin('GET', this.pathOf(person))
    await this.admin('PUT', this.pathOf(person), { ...user, ...(name && { firstName, lastName }), ...fields })
    if (groups) {
      await this.setGroups(person, groups)
    }
  }

  disable = (person) => this.change(person, { enabled: false })
  remove = (person) => this.admin('DELETE', this.pathOf(person))
  sessionsOf = (person) => this.admin('GET', `${this.pathOf(person)}/sessions`)

  /** Ends all their sessions, as an admin does in Keycloak's console. */
  logOut = (person) => this.admin('POST', `${this.pathOf(person)}/logout`)

  /** Makes the groups that are missing. */
  async setGroups(person, names) {
    const path = `${this.pathOf(person)}/groups`
    for (const { id } of await this.admin('GET', path)) {
      await this.admin('DELETE', `${path}/${id}`)
    }
    for (const name of names) {
      const known = (await this.admin('GET', '/groups')).find((group) => group.name === name)
      await this.admin('PUT', `${path}/${known?.id ?? (await this.admin('POST', '/groups', { name }))}`)
    }
  }

  /** Their direct realm roles, or with Keycloak's id of a client, its roles. Makes those that are missing. */
  async setRoles(person, names, client?) {
    const roles = client ? `/clients/${client}/roles` : '/roles'
    const mappings = `${this.pathOf(person)}/role-mappings/${client ? `clients/${client}` : 'realm'}`
    const known = (await this.admin('GET', roles)).map(({ name }) => name)
    for (const name of names.filter((name) => !known.includes(name))) {
      await this.admin('POST', roles, { name })
    }

    const given = (await this.admin('GET', mappings)).filter(({ name }) => name !== `default-roles-${this.name}`)
    const wanted = (await this.admin('GET', roles)).filter(({ name }) => names.includes(name))
    await this.admin('DELETE', mappings, given)
    await this.admin('POST', mappings, wanted)
  }

  /** Adds an RSA signing key that outranks the others. With `dropOld`, those are deleted. */
  async rotateKeys({ dropOld = false } = {}) {
    const providerType = 'org.keycloak.keys.KeyProvider'
    const providerId = 'rsa-generated'
    const old = (await this.admin('GET', `/components?type=${providerType}`)).filter(
      (key) => key.providerId === providerId,
    )
    const priority = Math.max(...old.map(({ config }) => Number(config.priority[0]))) + 1
    const config = { priority: [String(priority)] }
    await this.admin('POST', '/components', { name: unique('rsa-'), providerId, providerType, config })
    for (const { id } of dropOld ? old : []) {
      await this.admin('DELETE', `/components/${id}`)
    }
  }

  private pathOf({ username }) {
    return `/users/${this.ids.get(username)}`
  }
}

/** Real Keycloak in production mode, on loopback, with a database of its own. */
export class Keycloak {
  dir = scratchDir('keycloak')
  port
  url
  child
  /** More options of `kc.sh start`, such as `--hostname`. They count from the next start. */
  args: string[] = []
  private token = { value: '', staleAt: 0 }

  static async start(args: string[] = []) {
    await prepare()
    const keycloak = Object.assign(new Keycloak(), { args, port: await freePort() })
    keycloak.url = `http://127.0.0.1:${keycloak.port}`
    for (const folder of ['lib', 'providers', 'themes']) {
      symlinkSync(join(PREPARED, folder), join(keycloak.dir, folder))
    }
    for (const folder of ['conf', 'data/h2']) {
      cpSync(join(PREPARED, folder), join(keycloak.dir, folder), { recursive: true })
    }
    return keycloak.start().catch((error) => keycloak.close().then(() => Promise.reject(error)))
  }

  /** After `stop`, it comes back on the same port with the same data. */
  async start() {
    this.child = await launch(PREPARED, this.dir, this.port, { args: this.args, flags: SHARED_CLASSES })
    this.token.staleAt = 0
    return this
  }

  async stop() {
    await this.child?.stop()
  }

  /** Stops it, as its manual asks, and runs `kc.sh export`. Gives the folder. */
  async export() {
    await this.stop()
    const folder = join(this.dir, 'export')
    const args = [`-Dkc.home.dir=${this.dir}`, 'export', '--optimized', '--dir', folder]
    const management = [`--http-management-port=${await freePort()}`]
    await run(join(PREPARED, 'bin/kc.sh'), [...args, ...management], { env: environment(SHARED_CLASSES) })
    return folder
  }

  async close() {
    await this.stop()
    removeDir(this.dir)
  }

  /** Calls the admin REST API, at a path under /admin. Gives its JSON, or the id of what it made. */
  async admin(method, path, body?): Promise<any> {
    const response = await fetch(`${this.url}/admin${path}`, {
      method,
      headers: { authorization: `Bearer ${await this.adminToken()}`, 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
    })
    const text = await response.text()
    if (!response.ok) {
      throw new Error(`Keycloak answered ${response.status} to ${method} ${path}: ${text}`)
    }
    return text ? JSON.parse(text) : response.headers.get('location')?.split('/').at(-1)
  }

  /** Takes fields of a RealmRepresentation. Without any, the realm is as the console makes it. */
  async addRealm(fields: any = {}) {
    const name = fields.realm ?? unique('realm')
    await this.admin('POST', '/realms', { realm: name, enabled: true, ...fields })
    // A token has the rights on the realms that there were when it was issued.
    this.token.staleAt = 0
    return new Realm(this, name)
  }

  /** It lasts a minute. */
  private async adminToken() {
    if (Date.now() > this.token.staleAt) {
      const body = new URLSearchParams({ grant_type: 'password', client_id: 'admin-cli', ...ADMIN })
      const response = await fetch(`${this.url}/realms/master/protocol/openid-connect/token`, { method: 'POST', body })
      const answer: any = await response.json()
      this.token = { value: answer.access_token, staleAt: Date.now() + 30_000 }
    }
    return this.token.value
  }
}
