import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Child, freePort, listens, removeDir, scratchDir } from './processes.js'

/** Real PgBouncer on loopback, before one PostgreSQL. It is at its defaults, but for the transaction mode. */
export class PgBouncer {
  dir = scratchDir('pgbouncer')
  port
  child

  /** It lets in the user of `serverUrl`, to any database of that server. */
  static async start(serverUrl) {
    const pooler = new PgBouncer()
    const { hostname, port, username, password } = new URL(serverUrl)
    const config = join(pooler.dir, 'pgbouncer.ini')
    const users = join(pooler.dir, 'users.txt')
    pooler.port = await freePort()
    writeFileSync(users, `"${username}" "${password}"\n`)
    writeFileSync(
      config,
      `[databases]
* = host=${hostname} port=${port}

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${pooler.port}
unix_socket_dir =
auth_file = ${users}
pool_mode = transaction
`,
    )
    // It will not run as root.
    const user = process.getuid!() === 0 ? { uid: 65534, gid: 65534 } : {}
    pooler.child = await new Child('/usr/sbin/pgbouncer', [config], user).until(() => listens(pooler.port))
    return pooler
  }

  /** The same database, through the pooler. */
  urlFor(databaseUrl) {
    return databaseUrl.replace(/:\d+\//, `:${this.port}/`)
  }

  async close() {
    await this.child.stop('SIGKILL')
    removeDir(this.dir)
  }
}
