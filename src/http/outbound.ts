import { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import { pipeline, type Transform } from 'node:stream'
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib'
import type * as Undici from 'undici'
import { messageOf } from '../environment/operator-error.js'
import { connectToProxy, proxyRefusal } from '../environment/proxy-connection.js'
import { proxyFor, type ProxyServer } from '../environment/proxy-rules.js'
import { outboundProxy } from '../environment/settings.js'
import { guardProxied, isRefusalByProxy, needsLoopback, needsTunnel, tunnelTo } from './proxied.js'
import { isTlsUrl, openSocket, portOf, secureSocket, timedOut, type NetworkOptions } from './sockets.js'
import { wholeResponse, type WholeResponse } from './whole-response.js'

const MAX_REDIRECTS = 5

export interface OutboundRequest {
  method?: string
  headers?: Record<string, string> | Iterable<[string, string]>
  body?: unknown
  /** The cap on the answer, once it is decompressed. */
  maxBytes?: number
  /** By default, a GET without credentials does. */
  followsRedirects?: boolean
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

interface Answer extends ResponseInit {
  bytes: Buffer<ArrayBuffer>
}

async function buffered(
  { statusCode: status, headers, body }: Undici.Dispatcher.ResponseData,
  maxBytes: number,
): Promise<Answer> {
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
  return { bytes: Buffer.concat(chunks), status, headers: pairs }
}

/** The proxy that takes a request for this URL as it is, and not in a tunnel. */
function forwarderFor(url: URL, options: NetworkOptions): ProxyServer | undefined {
  return needsTunnel(url, options) ? undefined : proxyFor(outboundProxy(), url)
}

async function connect(url: URL, options: NetworkOptions): Promise<Socket> {
  const proxy = proxyFor(outboundProxy(), url)
  if (proxy && !needsTunnel(url, options)) {
    return connectToProxy(proxy, options.timeoutSeconds, needsLoopback(url, options))
  }
  const socket = await (proxy ? tunnelTo(url, proxy, options) : openSocket(url, options))
  return isTlsUrl(url) ? secureSocket(socket, url, options) : socket
}

async function newAgent(options: NetworkOptions): Promise<Undici.Agent> {
  const { Agent } = await import('undici')
  return new Agent({
    connect: ({ protocol, host }, done) => {
      connect(new URL(`${protocol}//${host}`), options).then(
        (socket) => done(null, socket),
        (error: Error) => done(error, null),
      )
    },
  })
}

/** HTTP to another server: one deadline for the whole exchange, a size cap, a check of every address, and the proxy. */
export class Outbound {
  private agent: Promise<Undici.Agent> | undefined

  constructor(private readonly options: NetworkOptions) {}

  readonly fetch = async (target: string | URL, request: OutboundRequest = {}): Promise<Response> => {
    const { bytes, ...init } = await this.exchange(target, request)
    return new Response(bytes.length > 0 ? bytes : null, init)
  }

  /** As `fetch`, for the calls that every recheck makes. */
  async fetchWhole(target: string | URL, request: OutboundRequest = {}): Promise<WholeResponse> {
    const { bytes, ...init } = await this.exchange(target, request)
    return wholeResponse(bytes, init)
  }

  private async exchange(target: string | URL, request: OutboundRequest): Promise<Answer> {
    const { method = 'GET', maxBytes = 2 ** 20, followsRedirects = true } = request
    const agent = await (this.agent ??= newAgent(this.options))
    const given = request.headers ?? {}
    const named = Object.fromEntries(new Headers(Symbol.iterator in given ? [...given] : given))
    const headers: Record<string, string> = { accept: '*/*', ...named, 'user-agent': 'Holdfast' }
    const body = request.body as string | undefined
    let url = new URL(target)
    // undici takes an emitter for a signal, and Node's own signal is slow to make.
    const signal = Object.assign(new EventEmitter(), { aborted: false })
    const abort = (): boolean => Object.assign(signal, { aborted: true }).emit('abort')
    const timer = setTimeout(abort, this.options.timeoutSeconds * 1000).unref()
    try {
      for (let hops = 0; ; hops++) {
        if (!/^https?:$/.test(url.protocol)) {
          throw new Error('only http and https can be fetched')
        }
        const forwarder = forwarderFor(url, this.options)
        if (forwarder) {
          await guardProxied(url, this.options)
        }

        // Not undici's fetch, whose streams cost more than all else in a recheck.
        const raw = await agent.request({
          origin: url.origin,
          path: `${forwarder ? url.origin : ''}${url.pathname}${url.search}`,
          method,
          headers: { ...headers, ...forwarder?.headers },
          body,
          signal,
        })
        if (forwarder && isRefusalByProxy(raw.statusCode, raw.headers)) {
          await raw.body.dump()
          throw proxyRefusal(forwarder, `${url.hostname}:${portOf(url)}`, raw.statusCode)
        }

        const location = raw.statusCode >= 300 && raw.statusCode < 400 && raw.headers.location?.toString()
        // Credentials never follow a redirect.
        if (!location || !followsRedirects || method !== 'GET' || headers.authorization) {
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
    } finally {
      clearTimeout(timer)
    }
  }
}
