// The packages behind the real peers. They are installed before Jest runs any suite.
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { CONDA_PEERS, installFromConda, programOf } from './conda.js'
import { hasKeycloak, installKeycloak } from './maven.js'
import { installFromPypi, PYPI_PEERS, pythonOf } from './pypi.js'

const PEERS = {
  openldap: { files: ['/usr/sbin/slapd', '/usr/lib/ldap/ppolicy.so'], packages: 'slapd' },
  simplesamlphp: {
    files: ['/usr/bin/php', '/usr/share/simplesamlphp/www', '/usr/bin/xmllint'],
    packages: 'simplesamlphp php-cli php-xml php-mbstring libxml2-utils',
  },
  samba: {
    files: ['/usr/sbin/samba', '/usr/share/samba/setup/provision.ldif', '/usr/sbin/winbindd'],
    packages: 'samba samba-ad-provision samba-dsdb-modules samba-vfs-modules winbind',
    needsRoot: true,
  },
  '389ds': { files: ['/usr/sbin/ns-slapd', '/usr/sbin/dscreate'], packages: '389-ds-base', needsRoot: true },
  apache: {
    files: ['/usr/sbin/apache2', '/usr/lib/apache2/modules/mod_auth_openidc.so'],
    packages: 'apache2-bin libapache2-mod-auth-openidc',
  },
  mellon: {
    files: ['/usr/sbin/apache2', '/usr/lib/apache2/modules/mod_auth_mellon.so'],
    packages: 'apache2-bin libapache2-mod-auth-mellon',
  },
  'php-sqlite': { files: ['/usr/share/doc/php-sqlite3'], packages: 'php-sqlite3' },
  tinyproxy: { files: ['/usr/bin/tinyproxy'], packages: 'tinyproxy-bin' },
  pgbouncer: { files: ['/usr/sbin/pgbouncer'], packages: 'pgbouncer' },
  nginx: { files: ['/usr/sbin/nginx'], packages: 'nginx' },
  // The same engine as `chromium`, without a window's toolbars, which would double the time of the browser tests.
  chromium: { files: ['/usr/bin/chromium-headless-shell'], packages: 'chromium-headless-shell' },
}

const isRoot = process.getuid?.() === 0
const isInstalled = (peer) => PEERS[peer].files.every((file) => existsSync(file))

export function isAvailable(peer) {
  if (peer === 'keycloak') {
    return hasKeycloak()
  }
  if (peer in PEERS) {
    return isInstalled(peer) && (isRoot || !PEERS[peer].needsRoot)
  }
  return existsSync(peer in PYPI_PEERS ? pythonOf(peer) : programOf(peer))
}

/** Installs as root on Debian. Elsewhere it prints the line to run. */
function installFromDebian(peers) {
  const missing = () => peers.filter((peer) => !isInstalled(peer))
  const packages = () => missing().flatMap((peer) => PEERS[peer].packages.split(' '))
  if (missing().length > 0 && isRoot && existsSync('/usr/bin/apt-get')) {
    console.log(`\nInstalling ${packages().join(' ')}…`)
    const options = {
      env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
      stdio: ['ignore', 'ignore', 'inherit'],
    }
    spawnSync('apt-get', ['update', '-qq'], options)
    spawnSync('apt-get', ['install', '-y', '-qq', '--no-install-recommends', ...packages()], options)
  }
  if (missing().length > 0) {
    console.log(`\nWhat needs ${missing().join(', ')} is skipped. To have it, run:`)
    console.log(`  sudo apt-get install --no-install-recommends ${packages().join(' ')}\n`)
  }
  for (const peer of peers) {
    if (!isRoot && PEERS[peer].needsRoot) {
      console.log(`What needs ${peer} is skipped: it runs only as root.\n`)
    }
  }
}

export function install(peers) {
  installFromDebian(peers.filter((peer) => peer in PEERS))
  peers.filter((peer) => peer in CONDA_PEERS).forEach(installFromConda)
  peers.filter((peer) => peer in PYPI_PEERS).forEach(installFromPypi)
  if (peers.includes('keycloak')) {
    installKeycloak()
  }
}

const ALL = [...Object.keys({ ...PEERS, ...CONDA_PEERS, ...PYPI_PEERS }), 'keycloak']

/** `npm test` does without these. */
const ONLY_FOR_INTEROP = [
  'samba',
  '389ds',
  'vault',
  'gitea',
  'oauth2-proxy',
  'node',
  'mellon',
  'php-sqlite',
  'tinyproxy',
  'pgbouncer',
  'keycloak',
  'scim2-tester',
  'scim2-server',
  'authlib',
]

export const installForTests = () => install(ALL.filter((peer) => !ONLY_FOR_INTEROP.includes(peer)))

export default () => install(ALL)
