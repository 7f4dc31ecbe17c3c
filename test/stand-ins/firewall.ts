import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { freePort } from '../peers/processes.js'

/** A TCP relay to a loopback port that can lose connections. Without a target, it takes them and says nothing. */
export class Firewall {
  port
  private pairs: any[] = []
  private server

  static async start(targetPort?) {
    const firewall = new Firewall()
    firewall.port = await freePort()
    firewall.server = createServer((client) => {
      const target = targetPort && connect(targetPort, '127.0.0.1')
      const pair = [client, target].filter(Boolean)
      for (const socket of pair) {
        socket.on('error', () => pair.forEach((end) => end.destroy()))
      }
      client.once('data', (greeting) => Object.assign(pair, { greeting }))
      if (target) {
        client.pipe(target).pipe(client)
      }
      firewall.pairs.push(pair)
    })
    await once(firewall.server.listen(firewall.port, '127.0.0.1'), 'listening')
    return firewall
  }

  /** The open connections stay open, and nothing passes on them any more. `text` picks those that began with it. */
  swallow(text?) {
    for (const socket of this.pairs.filter(({ greeting }) => !text || greeting?.includes(text)).flat()) {
      socket.unpipe().resume()
    }
  }

  reset() {
    for (const socket of this.pairs.splice(0).flat()) {
      socket.destroy()
    }
  }

  async close() {
    this.reset()
    await once(this.server.close(), 'close')
  }
}
