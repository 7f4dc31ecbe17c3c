import { spawnSync } from 'node:child_process'
import { existsSync, statSync } from 'node:fs'
import { OperatorError } from '../../environment/operator-error.js'

export interface OsUser {
  uid: number
  gid: number
}

/** Whom PostgreSQL runs as, since it refuses to be root. Undefined when this process is not root. */
export function postgresUser(clusterDir: string): OsUser | undefined {
  if (process.getuid?.() !== 0) {
    return undefined
  }
  const owner = existsSync(clusterDir) ? statSync(clusterDir) : undefined
  if (owner && owner.uid !== 0) {
    return { uid: owner.uid, gid: owner.gid }
  }

  for (const name of ['holdfast', 'postgres', 'nobody']) {
    const uid = Number(spawnSync('id', ['-u', name], { encoding: 'utf8' }).stdout)
    const gid = Number(spawnSync('id', ['-g', name], { encoding: 'utf8' }).stdout)
    if (uid && gid) {
      return { uid, gid }
    }
  }
  throw new OperatorError('PostgreSQL will not run as root. Add a user for it with `useradd --system holdfast`.')
}

export function canReach(user: OsUser, path: string): boolean {
  return spawnSync('/bin/sh', ['-c', 'test -x "$1"', 'sh', path], { ...user, cwd: '/' }).status === 0
}
