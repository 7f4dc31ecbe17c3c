import { once } from 'node:events'
import { cpSync, existsSync, readdirSync, readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import pg from 'pg'
import { Keycloak, keycloakEnvironment } from '../../test/peers/keycloak.js'
import { hasKeycloak, KEYCLOAK_HOME } from '../../test/peers/maven.js'
import { Child, childrenOf, freePort, removeDir, run } from '../../test/peers/processes.js'

const BUILT = `${KEYCLOAK_HOME}-postgres`

/** What Holdfast hashes with. */
const HASH_COST = { type: 'id', memory: 19 * 1024, iterations: 2, parallelism: 1 }

async function build(): Promise<void> {
  if (!hasKeycloak()) {
    throw new Error('This scenario needs Keycloak. Install Maven, and Java 21 or later.')
  }
  if (!existsSync(BUILT)) {
    const draft = `${BUILT}-draft`
    removeDir(draft)
    cpSync(KEYCLOAK_HOME, draft, { recursive: true })
    await run(join(draft, 'bin/kc.sh'), ['build', '--db=postgres'], { env: keycloakEnvironment() })
    renameSync(draft, BUILT)
  }
}

/** Empty if the thread has ended since it was listed. */
function statOf(thread: string): string {
  try {
    return readFileSync(join(thread, 'stat'), 'utf8')
  } catch {
    return ''
  }
}

/** Keycloak as it is deployed: built beforehand, in production mode, on PostgreSQL, with its own settings for the JVM. */
export class DeployedKeycloak extends Keycloak {
  private constructor(private readonly databaseUrl: string) {
    super()
  }

  static async on(databaseUrl: string): Promise<DeployedKeycloak> {
    await build()
    const keycloak = new DeployedKeycloak(databaseUrl)
    keycloak.port = await freePort()
    keycloak.url = `http://127.0.0.1:${keycloak.port}`
    return keycloak
  }

  /** Ends as soon as it says that it listens, and has answered for a realm. */
  override async start(): Promise<this> {
    const { host, pathname, username, password } = new URL(this.databaseUrl)
    const options = {
      'db-url': `jdbc:postgresql://${host}${pathname}`,
      'db-username': username,
      'db-password': password,
      'http-enabled': true,
      'http-host': '127.0.0.1',
      'http-port': this.port,
      'hostname-strict': false,
      cache: 'local',
      ...Object.fromEntries(
        Object.entries(HASH_COST).map(([name, value]) => [`spi-password-hashing--argon2--${name}`, value]),
      ),
    }
    const args = Object.entries(options).map(([name, value]) => `--${name}=${value}`)
    const child = new Child(join(BUILT, 'bin/kc.sh'), ['start', '--optimized', ...args], { env: keycloakEnvironment() })
    this.child = child
    while (!child.output.includes('Listening on')) {
      await Promise.race([
        once(child.process.stdout, 'data'),
        child.exited.then(() => Promise.reject(new Error(child.output))),
      ])
    }
    await child.until(async () => (await fetch(`${this.url}/realms/master`)).ok)
    return this
  }

  /** That of the JVM, which a shell script starts. */
  get pid(): number {
    return childrenOf(this.child.process.pid)[0] ?? this.child.process.pid
  }

  /** The CPU time of the JVM's compiler threads. */
  readonly compilingSeconds = (): number => {
    const threads = `/proc/${this.pid}/task`
    let ticks = 0
    for (const id of readdirSync(threads)) {
      const stat = statOf(join(threads, id))
      const [, user = 0, system = 0] = /\(C\d Compiler.*\)(?: \S+){11} (\d+) (\d+)/.exec(stat) ?? []
      ticks += Number(user) + Number(system)
    }
    return ticks / 100
  }

  async sql<Row>(text: string): Promise<Row[]> {
    const client = new pg.Client(this.databaseUrl)
    await client.connect()
    return (await client.query(text).finally(() => client.end())).rows as Row[]
  }
}
