import { chownSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { programOf } from './conda.js'
import { Child, freePort, removeDir, run, scratchDir } from './processes.js'

/** A hot standby of the PostgreSQL that `primaryUrl` leads to. `url` is that database there. */
export async function startReplica(primaryUrl) {
  const dir = scratchDir('replica')
  const data = join(dir, 'data')
  const port = await freePort()
  // PostgreSQL will not run as root.
  const user = process.getuid!() === 0 ? { uid: 65534, gid: 65534 } : undefined
  if (user) {
    chownSync(dir, user.uid, user.gid)
  }
  const options = { ...user, cwd: dir }

  const copying = ['-d', primaryUrl, '-D', data, '--write-recovery-conf', '--checkpoint=fast', '--no-sync']
  await run(join(dirname(programOf('postgres')), 'pg_basebackup'), copying, options)
  const child = new Child(programOf('postgres'), ['-D', data, '-h', '127.0.0.1', '-p', `${port}`, '-k', ''], options)
  await child.until(() => child.output.includes('ready to accept read-only connections'))
  return {
    url: primaryUrl.replace(/:\d+\//, `:${port}/`),
    close: () => child.stop('SIGQUIT').then(() => removeDir(dir)),
  }
}
