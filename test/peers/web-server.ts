import { once } from 'node:events'
import { createServer } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import { text } from 'node:stream/consumers'
import { freePort } from './processes.js'

/** An HTTP server that can go away, and come back on the same port. */
export class WebServer {
  server
  port
  url

  async listen(handler, tls?) {
    this.port ??= await freePort()
    this.url = `${tls ? 'https' : 'http'}://127.0.0.1:${this.port}`
    this.server = tls ? createTlsServer(tls, handler) : createServer(handler)
    return this.resume()
  }

  async resume() {
    await once(this.server.listen(this.port, '127.0.0.1'), 'listening')
    return this
  }

  async pause() {
    const closed = once(this.server.close(), 'close')
    this.server.closeAllConnections()
    await closed
  }

  async close() {
    if (this.server.listening) {
      await this.pause()
    }
  }
}

export const formOf = async (request) => Object.fromEntries(new URLSearchParams(await text(request)))

export const escape = (value) => String(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)

export function send(response, status, body, headers = {}) {
  const isRaw = typeof body === 'string' || Buffer.isBuffer(body)
  response.writeHead(status, { 'content-type': isRaw ? 'text/html; charset=utf-8' : 'application/json', ...headers })
  response.end(isRaw ? body : JSON.stringify(body))
}

export function selfPostingForm(action, fields) {
  const inputs = Object.entries(fields).map(
    ([name, value]) => `<input type="hidden" name="${name}" value="${escape(value)}">`,
  )
  return `<form method="post" action="${escape(action)}">${inputs.join('')}</form><script>document.forms[0].submit()</script>`
}
