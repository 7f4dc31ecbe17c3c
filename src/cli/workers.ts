import cluster from 'node:cluster'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { log } from '../environment/log.js'
import { OperatorError } from '../environment/operator-error.js'

const VARIABLE = 'WORKER_OF_HOLDFAST'

interface Assignment {
  url: string
  isFirst: boolean
}

const assigned = cluster.isWorker ? process.env[VARIABLE] : undefined
// It holds the database's password.
delete process.env[VARIABLE]

/** Undefined unless this process is one of our workers. */
export const assignment = (): Assignment | undefined => (assigned ? (JSON.parse(assigned) as Assignment) : undefined)

export const reportReady = (notes = ''): void => void process.send?.({ ready: notes })

/** The processes that share one port. The primary answers no request: it starts them, replaces them and stops them. */
export class Workers {
  private isStopping = false

  constructor(private readonly url: string) {}

  /** The first goes alone, since it may have the master key and the first admin to make. Gives its notes. */
  async start(count: number): Promise<string> {
    ;(await import('../metrics/across-workers.js')).sumForWorkers()
    const notes = await this.fork(true)
    await Promise.all(Array.from({ length: count - 1 }, () => this.fork(false)))
    return notes
  }

  async stop(): Promise<void> {
    this.isStopping = true
    const running = Object.values(cluster.workers ?? {}).flatMap((worker) => (worker && !worker.isDead() ? worker : []))
    for (const worker of running) {
      worker.process.kill()
    }
    await Promise.all(running.map((worker) => once(worker, 'exit')))
  }

  private fork(isFirst: boolean): Promise<string> {
    const worker = cluster.fork({ [VARIABLE]: JSON.stringify({ url: this.url, isFirst }) })
    return new Promise((resolve, reject) => {
      worker.on('error', (err) => log.warn({ err }, 'A worker cannot be reached'))
      worker.once('exit', () => reject(new OperatorError('A worker did not start.')))
      worker.on('message', ({ ready }: { ready?: string }) => {
        if (ready === undefined) {
          return
        }
        worker.once('exit', () => void this.replace())
        resolve(ready)
      })
    })
  }

  private async replace(): Promise<void> {
    for (let pause = 100; ; pause = Math.min(pause * 4, 30_000)) {
      await sleep(pause)
      if (this.isStopping) {
        return
      }
      log.error('A worker has ended. Starting another.')
      if ((await this.fork(false).catch(() => undefined)) !== undefined) {
        return
      }
    }
  }
}
