// Installs and builds whatever is missing or stale. It runs before anything is installed, so it uses Node alone.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

const PRISMA_OFFLINE = {
  CHECKPOINT_DISABLE: '1',
  PRISMA_HIDE_UPDATE_MESSAGE: '1',
  // Unless this names a file, Prisma downloads its schema engine from its own host. A build never runs that engine.
  PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
}

/** @type {(command: string, args: string[]) => void} */
function run(command, args) {
  const env = { ...process.env, ...PRISMA_OFFLINE }
  const shell = process.platform === 'win32' && command === 'npm'
  const { status } = spawnSync(command, args, { stdio: ['ignore', process.stderr, 'inherit'], env, shell })
  if (status !== 0) {
    console.error(`Failed: ${command} ${args.join(' ')}`)
    process.exit(status ?? 1)
  }
}

/** @type {(files: string[]) => string} */
function fingerprint(files) {
  const hash = createHash('sha256')
  for (const file of files) {
    hash.update(file).update(readFileSync(file))
  }
  return hash.digest('hex')
}

/** @type {(stamp: string, inputs: string[], work: () => void) => void} */
function whenChanged(stamp, inputs, work) {
  const wanted = fingerprint(inputs)
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) {
    return
  }
  work()
  writeFileSync(stamp, wanted)
}

/** Whether every locked package is there in its locked version, whoever installed it. @type {() => boolean} */
function installed() {
  /** @type {(file: string) => Record<string, { version?: string, optional?: boolean }>} */
  const packages = (file) => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).packages : {})
  const present = packages('node_modules/.package-lock.json')
  return Object.entries(packages('package-lock.json')).every(
    ([path, { version, optional }]) => path === '' || optional || present[path]?.version === version,
  )
}

const [major = 0, minor = 0] = process.versions.node.split('.').map(Number)
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`Holdfast needs Node 20.19 or later, and this is ${process.version}.`)
  process.exit(1)
}

const TSC = 'node_modules/typescript/bin/tsc'

// npm runs this after an install, and before it packs. An install without the tools to build must leave dist as it is.
if (process.argv.includes('--installed')) {
  if (!existsSync(TSC)) {
    process.exit(0)
  }
} else if (!installed()) {
  console.log('Installing dependencies…')
  run('npm', ['ci', '--include=dev', '--no-audit', '--no-fund', '--loglevel=error'])
}

/** @type {(folder: string) => string[]} */
const sourcesIn = (folder) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((file) => join(folder, file))
    .filter((file) => !file.includes('generated') && !file.endsWith('.test.ts') && statSync(file).isFile())
    .sort()

/** @type {(script: string, ...args: string[]) => void} */
const node = (script, ...args) => run(process.execPath, [script, ...args])

const pages = sourcesIn(join('src', 'web'))
const rest = [...sourcesIn('src').filter((file) => !pages.includes(file)), 'package-lock.json', 'tsconfig.json']

/** @type {() => void} */
const generatePrismaClient = () => node('node_modules/prisma/build/index.js', 'generate', '--no-hints')

// The unit tests run on the source, which needs only Prisma's client.
if (process.argv.includes('--no-build')) {
  whenChanged('src/database/generated/.generated', ['prisma/schema.prisma', 'package-lock.json'], generatePrismaClient)
  process.exit(0)
}

if (process.argv.includes('--force')) {
  rmSync('dist/.built', { force: true })
}
whenChanged('dist/.built', [...rest, ...sourcesIn('scripts'), 'prisma/schema.prisma'], () => {
  // Not on standard output, where `npm pack` prints the name of its file.
  console.error('Building…')
  rmSync('dist', { recursive: true, force: true })
  generatePrismaClient()
  node(TSC, '-p', 'tsconfig.build.json')
  chmodSync('dist/cli/main.js', 0o755)
  node('scripts/bundle.js')
  mkdirSync('dist/web/assets', { recursive: true })
  node('scripts/api-types.js')
  node(TSC, '-p', 'src/client', '--noCheck')
})
whenChanged('dist/.pages-built', [...pages, 'vite.config.js'], () => node('node_modules/vite/bin/vite.js', 'build'))
