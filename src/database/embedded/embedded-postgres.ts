import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { createServer, type AddressInfo } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { log } from '../../environment/log.js'
import { codeOf, OperatorError } from '../../environment/operator-error.js'
import { writePrivateFile } from '../../environment/private-file.js'
import { Cluster } from './cluster.js'

const ROLE = 'holdfast'
const WRONG_PASSWORD = '28P01'

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

/** The PostgreSQL in the data folder: made, started or adopted, restarted if it dies, and stopped. */
export class EmbeddedPostgres {
  private owner: pg.Client | undefined
  private claiming: Promise<void> | undefined
  private stopping = false

  private constructor(
    private readonly cluster: Cluster,
    private readonly password: string,
    private readonly port: number,
  ) {}

  static async start(dataDir: string, binDir?: string): Promise<EmbeddedPostgres> {
    const cluster = new Cluster(dataDir, binDir)
    const passwordFile = join(dataDir, 'database-password')
    if (!existsSync(passwordFile)) {
      if (cluster.exists) {
        throw new OperatorError(`${passwordFile} is missing. Restore it from a copy of the data folder.`)
      }
      writePrivateFile(passwordFile, randomBytes(32).toString('hex'))
    }

    const password = readFileSync(passwordFile, 'utf8').trim()
    if (!cluster.exists) {
      await cluster.create(ROLE, password)
    }
    const server = new EmbeddedPostgres(cluster, password, cluster.running()?.port || (await freePort()))
    await server.claim()
    return server
  }

  /** For a command: the server that is running, which it leaves alone, or else one of its own. */
  static async join(dataDir: string, binDir?: string): Promise<Pick<EmbeddedPostgres, 'url' | 'stop'>> {
    const cluster = new Cluster(dataDir, binDir)
    const port = cluster.running()?.port
    if (!port) {
      return EmbeddedPostgres.start(dataDir, binDir)
    }
    const { url } = new EmbeddedPostgres(cluster, readFileSync(join(dataDir, 'database-password'), 'utf8').trim(), port)
    return { url, stop: () => Promise.resolve() }
  }

  get url(): string {
    return `postgresql://${ROLE}:${this.password}@127.0.0.1:${this.port}/postgres`
  }

  async stop(): Promise<void> {
    this.stopping = true
    await this.claiming
    await this.owner?.end()
    await this.cluster.stop()
  }

  /** The owner holds a lock for as long as it lives, which tells a leftover server from one that is in use. */
  private async claim(): Promise<void> {
    const client = await this.connect()
    const { rows } = await client.query<{ held: boolean }>(
      "SELECT pg_try_advisory_lock(hashtextextended('holdfast:owner', 0)) AS held",
    )
    if (!rows[0]?.held) {
      await client.end()
      throw new OperatorError('Another Holdfast is running on this data folder. Stop it, or set HOLDFAST_DATA_DIR.')
    }
    this.owner = client.once('end', () => {
      this.claiming = this.reclaim()
    })
  }

  private async reclaim(): Promise<void> {
    while (!this.stopping) {
      log.error('The embedded PostgreSQL went away. Starting it again.')
      try {
        return await this.claim()
      } catch (err) {
        log.error({ err }, 'The embedded PostgreSQL did not start')
        await sleep(1000)
      }
    }
  }

  private async connect(): Promise<pg.Client> {
    // A start can fail while the workers of a killed server are still leaving, so it gets a few tries.
    let starts = 0
    let starting = false
    for (const deadline = Date.now() + 120_000; Date.now() < deadline; await sleep(25)) {
      if (!starting && !this.cluster.running()) {
        if (starts === 5) {
          break
        }
        await sleep(200 * starts++)
        starting = true
        const done = (): boolean => (starting = false)
        this.cluster.start(this.port).once('exit', done).once('error', done).unref()
      }
      const client = new pg.Client({ connectionString: this.url, connectionTimeoutMillis: 5000 })
      try {
        // A lost connection is handled where it ends.
        await client.on('error', () => undefined).connect()
        return client
      } catch (error) {
        if (codeOf(error) === WRONG_PASSWORD) {
          break
        }
      }
    }
    if (starts > 0) {
      await this.cluster.stop()
    }
    throw this.cluster.failure('did not start')
  }
}
