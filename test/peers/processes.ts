import { spawn } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { chmodSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

export const childrenOf = (pid) =>
  readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number)

/** Below the range that the system hands out, so that a stopped peer finds its port free when it returns. */
export async function freePort() {
  for (;;) {
    const port = randomInt(1000) + 11_000 + 1000 * (Number(process.env.JEST_WORKER_ID ?? 0) % 20)
    const server = createServer().listen(port, '127.0.0.1')
    if (taken.has(port) || !(await once(server, 'listening').catch(() => false))) {
      server.close()
      continue
    }
    taken.add(port)
    await once(server.close(), 'close')
    return port
  }
}
const taken = new Set()

export function scratchDir(name) {
  const dir = mkdtempSync(join(tmpdir(), `holdfast-${name}-`))
  chmodSync(dir, 0o755)
  return dir
}

export const removeDir = (dir) => rmSync(dir, { recursive: true, force: true, maxRetries: 5 })

export async function eventually(check, what = 'the condition', seconds = 30) {
  const began = Date.now()
  while (Date.now() - began < seconds * 1000) {
    const result = await check()
    if (result) {
      return result
    }
    // Less often as the wait grows, since each check takes the processor from what is awaited.
    await sleep(Math.min(25 + (Date.now() - began) / 20, 250))
  }
  throw new Error(`Gave up waiting for ${what}`)
}

export async function listens(port, host = '127.0.0.1') {
  const socket = connect(port, host)
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy())
}

export class Child {
  output = ''
  process
  exited

  constructor(command, args, options = {}) {
    this.process = spawn(command, args, { stdio: 'pipe', ...options })
    for (const stream of [this.process.stdout, this.process.stderr]) {
      stream.on('data', (data) => (this.output += data))
    }
    this.exited = once(this.process, 'close').then(([code]) => code)
  }

  get running() {
    return this.process.exitCode === null && this.process.signalCode === null
  }

  async until(check) {
    await eventually(async () => !this.running || (await check()), `${this.process.spawnfile} to be ready`, 60)
    if (!this.running) {
      throw new Error(`${this.process.spawnfile} ended:\n${await this.exited.then(() => this.output)}`)
    }
    return this
  }

  stop(signal = 'SIGTERM') {
    this.process.kill(signal)
    return this.exited
  }
}

export async function run(command, args, options = {}) {
  const child = new Child(command, args, options)
  if ((await child.exited) !== 0) {
    throw new Error(`${command} failed:\n${child.output}`)
  }
  return child.output
}
