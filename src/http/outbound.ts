import type { Socket } from 'node:net'
import { pipeline, type Transform } from 'node:stream'
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib'
import type * as Undici from 'undici'
import { messageOf } from '../environment/operator-error.js'
import { isTlsUrl, openSocket, secureSocket, timedOut, type NetworkOptions } from './sockets.js'

const MAX_REDIRECTS = 5

export interface OutboundRequest {
  method?: string
  headers?: Record<string, string> | Iterable<[string, string]>
  body?: unknown
  /** The cap on the answer, once it is decompressed. */
  maxBytes?: number
}

export class TooLarge extends Error {}

/** No whole answer came. `cause` is the error of the socket. */
export class OutboundError extends Error {
  constructor(url: URL, cause: unknown) {
    super(`${url.origin}${url.pathname}: ${messageOf(cause)}`, { cause })
  }
}

const DECODERS: Record<string, () => Transform> = {
  gzip: createGunzip,
  deflate: createInflate,
  br: createBrotliDecompress,
}

async function buffered(
  { statusCode: status, headers, body }: Undici.Dispatcher.ResponseData,
  maxBytes: number,
): Promise<Response> {
  const chunks: Buffer[] = []
  const decoder = DECODERS[String(headers['content-encoding']).toLowerCase()]?.()
  let size = 0
  for await (const chunk of (decoder ? pipeline(body, decoder, () => undefined) : body) as AsyncIterable<Buffer>) {
    size += chunk.length
    if (size > maxBytes) {
      throw new TooLarge(`the answer is larger than ${maxBytes / 2 ** 20} MB`)
    }
    chunks.push(chunk)
  }
  const pairs = Object.entries(headers).map(([name, value = '']): [string, string] => [name, [value].flat().join(', ')])
  return new Response(size ? Buffer.concat(chunks) : null, { status, headers: pairs })
}

async function newAgent(options: NetworkOptions): Promise<Undici.Agent> {
  const { Agent } = await import('undici')
  return new Agent({
    connect: ({ protocol, host }, done) => {
      const url = new URL(`${protocol}//${host}`)
      openSocket(url, options)
        .then<Socket>((socket) => (isTlsUrl(url) ? secureSocket(socket, url, options) : socket))
        .then(
          (socket) => done(null, socket),
          (error: Error) => done(error, null),
        )
    },
  })
}

/** HTTP to a provider, with one deadline for the whole exchange, a size cap, and a check of every address. */
export class Outbound {
  private agent: Promise<Undici.Agent> | undefined

  constructor(private readonly options: NetworkOptions) {}

  readonly fetch = async (target: string | URL, request: OutboundRequest = {}): Promise<Response> => {
    const { method = 'GET', maxBytes = 2 ** 20 } = request
    const agent = await (this.agent ??= newAgent(this.options))
    const signal = AbortSignal.timeout(this.options.timeoutSeconds * 1000)
    const given = request.headers ?? {}
    const named = Object.fromEntries(new Headers(Symbol.iterator in given ? [...given] : given))
    const headers: Record<string, string> = { accept: '*/*', ...named, 'user-agent': 'Holdfast' }
    const body = request.body as string | undefined
    let url = new URL(target)
    try {
      for (let hops = 0; ; hops++) {
        if (!/^https?:$/.test(url.protocol)) {
          throw new Error('only http and https can be fetched')
        }
        // Not undici's fetch, whose streams cost more than all else in a recheck.
        const raw = await agent.request({
          origin: url.origin,
          path: url.pathname + url.search,
          method,
          headers,
          body,
          signal,
        })
        const location = raw.statusCode >= 300 && raw.statusCode < 400 && raw.headers.location?.toString()
        // Credentials never follow a redirect.
        if (!location || method !== 'GET' || headers.authorization) {
          return await buffered(raw, maxBytes)
        }

        await raw.body.dump()
        if (hops === MAX_REDIRECTS) {
          throw new Error('too many redirects')
        }
        url = new URL(location, url)
      }
    } catch (error) {
      throw new OutboundError(
        url,
        signal.aborted ? timedOut(this.options.timeoutSeconds) : ((error as Error).cause ?? error),
      )
    }
  }
}
