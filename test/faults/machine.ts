import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { childrenOf, eventually, run } from '../peers/processes.js'

// What goes wrong with the machine. Each acts on the service and the PostgreSQL that the run has started, and ends with them well again.

function postgresOf({ dataDir }) {
  const pid = parseInt(readFileSync(join(dataDir, 'postgres/postmaster.pid'), 'utf8'))
  return [pid, ...childrenOf(pid)]
}

function signal(pids, name) {
  for (const pid of pids) {
    try {
      process.kill(pid, name)
    } catch {
      // A connection's process may just have ended.
    }
  }
}

const healthy = (holdfast) =>
  eventually(
    () =>
      holdfast
        .visitor()
        .get('/health')
        .then(
          ({ status }) => status === 200,
          () => false,
        ),
    'the service to be well',
    90,
  )

const killDatabase = (holdfast) => signal(postgresOf(holdfast), 'SIGKILL')

export const KILLS = {
  async service(holdfast) {
    await holdfast.child.stop('SIGKILL')
    await holdfast.run()
  },
  async database(holdfast) {
    killDatabase(holdfast)
    await sleep(100)
    await healthy(holdfast)
  },
  async both(holdfast) {
    const killed = holdfast.child.stop('SIGKILL')
    killDatabase(holdfast)
    await killed
    await holdfast.run()
  },
}

export async function hangDatabase(holdfast, seconds) {
  const pids = postgresOf(holdfast)
  signal(pids, 'SIGSTOP')
  await sleep(seconds * 1000).finally(() => signal(pids, 'SIGCONT'))
  await healthy(holdfast)
}

/** With a file size limit of one byte, every write of PostgreSQL fails. */
export async function failDisk(holdfast) {
  const pids = postgresOf(holdfast)
  const from = holdfast.child.output.length
  const { uid, gid } = statSync(`/proc/${pids[0]}`)
  const limit = (pid) => run('prlimit', ['--fsize=1:', `--pid=${pid}`], { uid, gid, cwd: '/' })
  await limit(pids[0])
  // A connection's process may just have ended.
  await Promise.allSettled(pids.slice(1).map(limit))
  await eventually(() => holdfast.child.output.slice(from).includes('went away'), 'the failed write')
  await healthy(holdfast)
}

/** The settings of an instance whose clock is off by so many seconds. */
export const skewedBy = (seconds) => ({
  NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(
    `const Real = Date, now = () => Real.now() + ${seconds * 1000}
     globalThis.Date = new Proxy(Real, { construct: (_, given) => new Real(...(given.length ? given : [now()])), get: (_, name) => name === 'now' ? now : Real[name] })`,
  )}`,
})
