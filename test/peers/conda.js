// The programs that Debian 12 lacks, from conda-forge.
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'

export const CONDA_PEERS = {
  postgres: 'postgresql=17',
  caddy: 'caddy=2',
  traefik: 'traefik=3',
  vault: 'vault=2',
  gitea: 'gitea=1.25',
}

// PostgreSQL's user cannot enter root's home folder.
const HOME = join(process.getuid?.() === 0 ? '/var/cache' : join(homedir(), '.cache'), 'holdfast-peers')

export const programOf = (peer) => join(HOME, peer, 'bin', peer)

/** Installs where there is micromamba. Elsewhere it prints the line to run. */
export function installFromConda(peer) {
  if (existsSync(programOf(peer))) {
    return
  }
  const args = ['create', '-qy', '-p', join(HOME, peer), '--override-channels', '-c', 'conda-forge', CONDA_PEERS[peer]]
  spawnSync('micromamba', args, { stdio: ['ignore', 'ignore', 'inherit'] })
  if (!existsSync(programOf(peer))) {
    console.log(`\nWhat needs conda-forge's ${peer} is skipped. To have it, run:\n  micromamba ${args.join(' ')}\n`)
  }
}
