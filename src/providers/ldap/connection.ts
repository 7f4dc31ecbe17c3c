import { Client, type Filter, type SearchOptions } from 'ldapts'
import type { Socket } from 'node:net'
import { connect as connectTls, type ConnectionOptions, type TLSSocket } from 'node:tls'
import { isTlsUrl, openSocket, secureSocket, timedOut, tlsOptions } from '../../http/sockets.js'
import type { LdapConfig } from './config.js'
import { BINARY_ATTRIBUTES, Entry } from './entry.js'
import { pageToTheEnd } from './ldapts-patch.js'

const PAGE_SIZE = 200

export interface Search {
  base: string
  filter?: Filter
  attributes: string[]
  scope?: 'base' | 'sub'
  /** Read at most this many. Without it, all are read, in pages. */
  limit?: number
}

/** One socket to one server. It never reconnects: ldapts would do so unencrypted and without binding. */
export class Connection {
  tls: TLSSocket | undefined
  private readonly client: Client

  private constructor(
    readonly url: URL,
    private readonly socket: Socket,
    timeoutSeconds: number,
  ) {
    const unused = [socket]
    const takeSocket = (): Socket => {
      const next = unused.pop()
      if (!next) {
        throw new Error('the server closed the connection')
      }
      return next
    }
    const upgrade = (options: ConnectionOptions): TLSSocket => {
      const secure = connectTls(options)
      this.tls = secure
      const timer = setTimeout(() => secure.destroy(timedOut(timeoutSeconds)), timeoutSeconds * 1000).unref()
      return secure.once('secureConnect', () => clearTimeout(timer))
    }
    this.client = new Client({
      url: `ldap://${url.host}`,
      timeout: timeoutSeconds * 1000,
      createConnection: takeSocket,
      createSecureConnection: upgrade as typeof connectTls,
    })
    pageToTheEnd(this.client)
  }

  static async open(url: URL, config: LdapConfig): Promise<Connection> {
    const plain = await openSocket(url, config, isTlsUrl(url) || config.startTls)
    const socket = isTlsUrl(url) ? await secureSocket(plain, url, config) : plain
    // Whatever is using the connection gets the error from ldapts.
    const connection = new Connection(
      url,
      socket.on('error', () => undefined),
      config.timeoutSeconds,
    )
    if (!config.startTls || isTlsUrl(url)) {
      return connection
    }

    try {
      await connection.client.startTLS(tlsOptions(url, config))
      return connection
    } catch (error) {
      connection.close()
      throw error
    }
  }

  get isOpen(): boolean {
    return !this.socket.destroyed && !this.tls?.destroyed
  }

  bind(dn: string, password: string): Promise<void> {
    return this.client.bind(dn, password)
  }

  async search(search: Search): Promise<Entry[]> {
    const paged = search.limit === undefined && search.scope !== 'base' && { pageSize: PAGE_SIZE }
    const { searchEntries } = await this.client.search(search.base, {
      ...this.optionsOf(search),
      paged,
      sizeLimit: search.limit,
    })
    const entries = searchEntries.map((raw) => new Entry(raw))
    for (const entry of entries) {
      await this.finishRanges(entry)
    }
    return entries
  }

  async *pages(search: Search): AsyncIterable<Entry[]> {
    for await (const page of this.client.searchPaginated(search.base, {
      ...this.optionsOf(search),
      paged: { pageSize: PAGE_SIZE },
    })) {
      yield page.searchEntries.map((raw) => new Entry(raw))
    }
  }

  /** Active Directory sends at most 1,500 values of an attribute at a time (MS-ADTS, 3.1.1.3.1.3.3). */
  async finishRanges(entry: Entry): Promise<void> {
    for (const [name, from] of entry.unfinished) {
      entry.unfinished.delete(name)
      const before = entry.values(name).length
      const { searchEntries } = await this.client.search(entry.dn, {
        scope: 'base',
        attributes: [`${name};range=${from}-*`],
      })
      if (searchEntries[0]) {
        entry.add(searchEntries[0])
      }
      if (entry.values(name).length === before) {
        throw new Error(`the values of ${name} from ${from} on could not be read`)
      }
    }
  }

  close(): void {
    const drop = (): void => void [this.tls, this.socket].forEach((socket) => socket?.destroy())
    this.client.unbind().then(drop, drop)
  }

  private optionsOf({ filter, attributes, scope = 'sub' }: Search): SearchOptions {
    // No time limit of the server's own, which would cut an answer short. The client's timeout fails it instead.
    return { filter, attributes, scope, timeLimit: 0, explicitBufferAttributes: BINARY_ATTRIBUTES }
  }
}
