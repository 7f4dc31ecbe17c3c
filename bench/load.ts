import { once } from 'node:events'
import { connect } from 'node:net'

// The load shares the machine's cores with what it measures, so this client does as little as it can.

export interface Answer {
  status: number
  head: string
  body: string
}

export type Send = (request: string) => Promise<Answer>

/** One unit of work. It throws unless the answer is the right one. */
export type Work = (send: Send, index: number) => Promise<void>

export interface Measured {
  perSecond: number
  p99: number
}

/** Runs some work for a time. */
export type Load = (seconds: number) => Promise<Measured>

export const CONNECTIONS = 16

export function request(method: string, url: string, headers: Record<string, string> = {}, body = ''): string {
  const at = url.indexOf('/', 8)
  let head = `${method} ${url.slice(at)} HTTP/1.1\r\nhost: ${url.slice(7, at)}\r\n`
  for (const name in headers) {
    head += `${name}: ${headers[name]}\r\n`
  }
  return `${head}${body && `content-length: ${Buffer.byteLength(body)}\r\n`}\r\n${body}`
}

export const postJson = (url: string, body: object, headers = {}): string =>
  request('POST', url, { 'content-type': 'application/json', ...headers }, JSON.stringify(body))

export const postForm = (url: string, fields: Record<string, string>, headers = {}): string =>
  request(
    'POST',
    url,
    { 'content-type': 'application/x-www-form-urlencoded', ...headers },
    String(new URLSearchParams(fields)),
  )

export function expectAnswer({ status, head, body }: Answer, wanted: number, text = ''): void {
  if (status !== wanted || !(body.includes(text) || head.includes(text))) {
    throw new Error(`Expected ${wanted} with "${text}", and got:\n${head}\n${body}`)
  }
}

function parsed(text: string): Answer | undefined {
  const end = text.indexOf('\r\n\r\n')
  if (end < 0) {
    return undefined
  }
  const head = text.slice(0, end)
  const body = text.slice(end + 4)
  const length = /\r\ncontent-length: (\d+)/i.exec(head)?.[1]
  const isChunked = !length && /\r\ntransfer-encoding: chunked/i.test(head)
  if (isChunked ? !body.endsWith('0\r\n\r\n') : body.length < Number(length ?? 0)) {
    return undefined
  }
  return {
    status: Number(text.slice(9, 12)),
    head,
    body: isChunked ? body.replace(/(^|\r\n)[\da-f]+\r\n/g, '').trim() : body,
  }
}

export async function withConnections<T>(url: string, count: number, use: (send: Send) => Promise<T>): Promise<T[]> {
  const one = async (): Promise<T> => {
    const socket = connect({ port: Number(new URL(url).port), host: '127.0.0.1', noDelay: true }).setEncoding('latin1')
    let received = ''
    let waiting = undefined as { resolve(answer: Answer): void; reject(error: Error): void } | undefined
    socket.on('error', (error) => waiting?.reject(error))
    socket.on('close', () => waiting?.reject(new Error('The connection was closed.')))
    socket.on('data', (text: string) => {
      const answer = parsed((received += text))
      if (!answer) {
        return
      }
      received = ''
      waiting?.resolve(answer)
    })
    await once(socket, 'connect')
    const send: Send = (text) => new Promise((resolve, reject) => ((waiting = { resolve, reject }), socket.write(text)))
    return use(send).finally(() => socket.destroy())
  }
  return Promise.all(Array.from({ length: count }, one))
}

/** Does the work once for each index. Gives how many that was a second. */
export async function forEach(url: string, count: number, work: Work): Promise<number> {
  const began = performance.now()
  let next = 0
  await withConnections(url, CONNECTIONS, async (send) => {
    while (next < count) {
      await work(send, next++)
    }
  })
  return (count * 1000) / (performance.now() - began)
}

/** Each run goes on with the index at which the one before stopped. */
export function loadOf(url: string, count: number, work: Work, connections = CONNECTIONS): Load {
  let next = 0
  return async (seconds) => {
    const began = performance.now()
    const times = [] as number[]
    await withConnections(url, connections, async (send) => {
      for (let at = performance.now(); at < began + seconds * 1000;) {
        await work(send, next++ % count)
        times.push(-at + (at = performance.now()))
      }
    })
    const perSecond = (times.length * 1000) / (performance.now() - began)
    return { perSecond, p99: Float64Array.from(times).sort()[Math.floor(times.length * 0.99)] ?? NaN }
  }
}
