import { expect, test } from '@jest/globals'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { basename, join } from 'node:path'
import { ROOT } from '../harness/holdfast.js'
import { closingAfterEach } from '../harness/suites.js'
import { removeDir, run, scratchDir } from '../peers/processes.js'
import { send, WebServer } from '../peers/web-server.js'

const closing = closingAfterEach()

/** What the build's Prisma step reads, with the packages as the npm registry has them: without Prisma's engine. */
function freshCheckout() {
  const dir = scratchDir('checkout')
  const copied = ['node_modules/prisma', 'node_modules/@prisma/engines']
  const files = ['scripts', 'prisma', 'prisma.config.ts', 'package.json', 'package-lock.json', 'tsconfig.json']
  const filter = (source) => !basename(source).startsWith('schema-engine-')
  for (const path of [...files, ...copied]) {
    cpSync(join(ROOT, path), join(dir, path), { recursive: true, filter })
  }
  for (const folder of ['node_modules', 'node_modules/@prisma']) {
    for (const name of readdirSync(join(ROOT, folder)).filter((name) => !existsSync(join(dir, folder, name)))) {
      symlinkSync(join(ROOT, folder, name), join(dir, folder, name))
    }
  }
  mkdirSync(join(dir, 'src/web'), { recursive: true })
  return { dir, close: () => removeDir(dir) }
}

test("the build asks nothing of Prisma's download host", async () => {
  const { dir } = await closing(freshCheckout())
  const asked: string[] = []
  const downloads = await closing(
    new WebServer().listen((request, response) => {
      asked.push(request.url)
      send(response, 403, 'Blocked')
    }),
  )
  const env = { PATH: process.env.PATH, HOME: dir, PRISMA_ENGINES_MIRROR: downloads.url }
  await run(process.execPath, ['scripts/prepare.js', '--no-build'], { cwd: dir, env })
  expect([asked, existsSync(join(dir, 'src/database/generated/client.ts'))]).toEqual([[], true])
})

const bundled = (name) => readFileSync(join(ROOT, 'dist/bundle', name), 'utf8')

const bundledPackages = () =>
  new Set(
    readdirSync(join(ROOT, 'dist/bundle'))
      .filter((name) => name.endsWith('.map'))
      .flatMap((name) => JSON.parse(bundled(name)).sources)
      .flatMap((source) => /node_modules\/.*(?<=node_modules\/)(@[^/]+\/)?[^/]+/.exec(source)?.[0] ?? []),
  )

test('the bundle holds no development tool, and names the licence of each package in it', () => {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'))
  const paths = [...bundledPackages()]
  const licenses = bundled('licenses.md')
  const headingOf = (path) => `## ${path.split('node_modules/').at(-1)} ${packages[path].version} (`

  expect(paths).toContain('node_modules/fastify')
  expect(paths.filter((path) => packages[path].dev || packages[path].devOptional)).toEqual([])
  expect(paths.filter((path) => !licenses.includes(headingOf(path)))).toEqual([])
  expect(licenses).toContain('Permission is hereby granted')
})

test('the bundler rewrites spreads and assigned functions without changing what they do', async () => {
  const source = `
    const own = {}
    own.copy = (given) => own.last = { ...given, b: 2 }
    export default (given, { ...rest }) => ['ü€😀', own.copy(given), { ...given }, { ...given, __proto__: null }, rest]`
  const script = `
    import { build } from 'rolldown'
    import { youngGarbage } from './scripts/young-garbage.js'
    const given = { resolveId: (id) => id, load: () => ${JSON.stringify(source)} }
    const { output } = await build({ input: 'given.js', plugins: [given, youngGarbage], write: false })
    const made = (await import('data:text/javascript,' + encodeURIComponent(output[0].code))).default
    const objects = made(JSON.parse('{"a":1,"__proto__":{"isAdmin":true}}'), { c: 3 }).slice(1)
    const seen = objects.map((one) => [Object.keys(one).join(), Object.getPrototypeOf(one) === Object.prototype])
    console.log(JSON.stringify([output[0].code.split('Object.prototype').length - 1, ...seen]))`
  expect(JSON.parse(await run(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT }))).toEqual([
    1,
    ['a,__proto__,b', true],
    ['a,__proto__', true],
    ['a,__proto__', false],
    ['c', true],
  ])
})
