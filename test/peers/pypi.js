// The Python programs, each in a virtual environment of its own.
import { spawnSync } from 'node:child_process'
import { existsSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { PEERS_HOME } from './home.js'

/** With the packages that decide what a program does. httpx2 is the HTTP engine of scim2-client. */
export const PYPI_PEERS = {
  'scim2-tester': ['scim2-tester==0.6.5', 'scim2-client==0.14.1', 'scim2-models==0.12.4', 'httpx2==2.18.2'],
  'scim2-server': ['scim2-server==0.8.3', 'scim2-models==0.12.4'],
  authlib: ['authlib==1.9.12', 'requests==2.34.2'],
}

export const pythonOf = (peer) => join(PEERS_HOME, peer, 'bin/python')

/** Installs where there is Python. Elsewhere it says what is missing. */
export function installFromPypi(peer) {
  if (existsSync(pythonOf(peer))) {
    return
  }
  const run = (program, ...args) => spawnSync(program, args, { stdio: ['ignore', 'ignore', 'inherit'] }).status === 0
  const folder = join(PEERS_HOME, peer)
  const isInstalled =
    run('python3', '-m', 'venv', folder) &&
    run(pythonOf(peer), '-m', 'pip', 'install', '-q', '--disable-pip-version-check', ...PYPI_PEERS[peer])
  if (!isInstalled) {
    rmSync(folder, { recursive: true, force: true })
    console.log(`\nWhat needs ${peer} is skipped. To have it, install Python 3.11 or later, with its venv module.\n`)
  }
}
