import { randomUUID } from 'node:crypto'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { log } from '../environment/log.js'
import { codeOf } from '../environment/operator-error.js'
import { explainConnectionFailure } from './connection-failure.js'

const CHANNEL = 'holdfast'
const ANSWER_MS = 1000
const PROBE_MS = 5000
const LISTEN_URL = 'HOLDFAST_DATABASE_LISTEN_URL'
const READ_ONLY = '25006'

/** The topic of every change at once. */
export const ALL = 'all'

const newProbe = (): string => `probe:${randomUUID()}`

export const userTopic = (id: string): string => `user:${id}`

/**
 * Hears what the database's triggers announce: the name of a table, or a user's topic.
 *
 * PostgreSQL delivers the notifications that are due before it answers a query. So after one empty query on the
 * listening connection, every change that was committed before it has been heard, and a cache is as good as a read.
 * The requests that come together share that query.
 */
export class Changes {
  private readonly listeners: ((topic: string) => void)[] = []
  private readonly stopping = new AbortController()
  /** Set only while it is known to hear. */
  private client: pg.Client | undefined
  private asked: Promise<unknown> = Promise.resolve()
  private next: Promise<boolean> | undefined

  /** Without `listenUrl`, it listens where the pool connects. */
  constructor(
    private readonly pool: pg.Pool,
    private readonly listenUrl?: string,
  ) {}

  subscribe(listener: (topic: string) => void): void {
    this.listeners.push(listener)
  }

  get isHeard(): boolean {
    return this.client !== undefined
  }

  /** False if that cannot be told. Nothing that is cached may then be used. */
  caughtUp(): Promise<boolean> {
    if (!this.client) {
      return Promise.resolve(false)
    }
    this.next ??= this.ask(this.asked)
    this.asked = this.next
    return this.next
  }

  async announce(topic: string): Promise<void> {
    await this.pool.query('SELECT pg_notify($1, $2)', [CHANNEL, topic])
  }

  /** Runs until `stop`, and connects again whenever it must. */
  async listen(): Promise<void> {
    const { signal } = this.stopping
    for (let failures = 0; !signal.aborted; failures++) {
      try {
        await this.whileListening((client) => this.hear(client, () => (failures = 0)))
      } catch (err) {
        if (failures === 0 && !signal.aborted) {
          log.warn({ err }, 'Changes cannot be heard, so every request reads the database until they can')
        }
      }
      await sleep(Math.min(200 * 2 ** failures, PROBE_MS), undefined, { signal }).catch(() => undefined)
    }
  }

  /** Throws, with the cause, if `listen` would hear nothing. */
  requireHearing(): Promise<void> {
    return this.whileListening(() => Promise.resolve())
  }

  stop(): void {
    this.stopping.abort()
    if (this.client) {
      this.drop(this.client)
    }
  }

  /** Runs `work` with a new connection that has been shown to hear what the pool's connections commit. */
  private async whileListening(work: (client: pg.Client) => Promise<void>): Promise<void> {
    const client = await this.connect()
    try {
      await client.query(`LISTEN ${CHANNEL}`).catch((error: unknown) => {
        throw codeOf(error) === READ_ONLY ? new Error(`${this.setting} leads to a replica. Name the primary.`) : error
      })
      // Behind a pooler in transaction mode LISTEN succeeds, and a notification may even come with the answer to a
      // query. But none reaches a client that is idle.
      const probe = newProbe()
      const arrival = new Promise((resolve) =>
        client.on('notification', ({ payload }) => payload === probe && resolve(true)),
      )
      await this.announce(probe)
      if (!(await Promise.race([arrival, sleep(PROBE_MS, false, { ref: false })]))) {
        throw this.deafness()
      }
      await work(client)
    } finally {
      this.drop(client)
    }
  }

  private get setting(): string {
    return this.listenUrl ? LISTEN_URL : 'DATABASE_URL'
  }

  private async connect(): Promise<pg.Client> {
    const { options } = this.pool
    try {
      const client = new pg.Client({
        ...options,
        connectionString: this.listenUrl ?? options.connectionString,
        application_name: 'holdfast changes',
        query_timeout: PROBE_MS,
      })
      await client.on('error', () => this.drop(client)).connect()
      return client
    } catch (error) {
      throw new Error(explainConnectionFailure(error, this.setting), { cause: error })
    }
  }

  private deafness(): Error {
    const fix = this.listenUrl
      ? `${LISTEN_URL} must lead to the database that Holdfast uses, and not through a pooler in transaction mode.`
      : `A pooler must be in session mode, or else set ${LISTEN_URL}.`
    return new Error(`A notification did not arrive. ${fix}`)
  }

  private async hear(client: pg.Client, onHeard: () => void): Promise<void> {
    const lost = new AbortController()
    const probe = newProbe()
    const signal = AbortSignal.any([lost.signal, this.stopping.signal])
    let probesHeard = 0
    client.on('end', () => lost.abort())
    client.on('notification', ({ payload = ALL }) => (payload === probe ? probesHeard++ : this.tell(payload)))
    // After a failover, the pool and this connection may be at different servers.
    for (let sent = 1; ; sent++) {
      await this.announce(probe)
      await client.query('')
      if (probesHeard !== sent) {
        throw this.deafness()
      }
      signal.throwIfAborted()
      if (!this.client) {
        this.tell(ALL)
      }
      this.client = client
      onHeard()
      await sleep(PROBE_MS, undefined, { signal })
    }
  }

  private async ask(earlier: Promise<unknown>): Promise<boolean> {
    await earlier
    await nextTurn()
    this.next = undefined
    const { client } = this
    if (!client) {
      return false
    }

    let isAnswered = false
    // If it was this process that stood still, the answer is read before the next turn.
    const timer = setTimeout(() => setImmediate(() => isAnswered || this.drop(client)), ANSWER_MS)
    try {
      await client.query('')
      return this.client === client
    } catch {
      return false
    } finally {
      isAnswered = true
      clearTimeout(timer)
    }
  }

  private drop(client: pg.Client): void {
    if (this.client === client) {
      this.client = undefined
    }
    // A polite end would wait for a server that may hang.
    client.connection.stream.destroy()
  }

  private tell(topic: string): void {
    for (const listener of this.listeners) {
      listener(topic)
    }
  }
}
