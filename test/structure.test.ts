import { expect, test } from '@jest/globals'
import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import ts from 'typescript'

const SRC = fileURLToPath(new URL('../src', import.meta.url))

/** A folder may import from those before it. */
const LAYERS = [
  'environment',
  'metrics',
  'database',
  'secrets',
  'backup',
  'languages',
  'http',
  'access',
  'audit',
  'admin-settings',
  'outbox',
  'sites',
  'providers',
  'organizations',
  'accounts',
  'factors',
  'sessions',
  'login',
  'self-service',
  'sync',
  'scim',
  'signals',
  'apps',
  'page-server',
  'import',
  'config-files',
  'operations',
  'cli',
  'client',
  'web',
]

const PROTOCOL_LIBRARIES = {
  '@node-rs/argon2': ['local'],
  ldapts: ['ldap'],
  'openid-client': ['oauth', 'oidc'],
  '@node-saml/': ['saml', 'saml-xml'],
  sax: ['saml-xml'],
  'xml-crypto': ['saml', 'saml-xml'],
  'xml-encryption': ['saml', 'saml-xml'],
}

const files = readdirSync(SRC, { recursive: true, encoding: 'utf8' }).filter(
  (file) => /(?<!\.test)\.tsx?$/.test(file) && !file.includes('generated'),
)
const textOf = (file) => readFileSync(join(SRC, file), 'utf8')

const sourceOf = (path) =>
  [path.replace(/\.js$/, '.tsx')].find((file) => files.includes(file)) ?? path.replace(/\.js$/, '.ts')

const imports = files.flatMap((from) =>
  ts.preProcessFile(textOf(from)).importedFiles.map(({ fileName }) => {
    const isOurs = fileName.startsWith('.')
    return {
      from,
      isOurs,
      to: isOurs ? sourceOf(relative(SRC, join(SRC, dirname(from), fileName))) : fileName,
    }
  }),
)
const ours = imports.filter(({ isOurs }) => isOurs)

const layerOf = (file) => LAYERS.indexOf(file.split('/')[0])
const folderOf = (file) => /^providers\/([\w-]+)\//.exec(file)?.[1]

/** `saml-xml` is no type: it has what SAML providers and SAML apps share. */
const typeOf = (file) => (['admin', 'saml-xml'].includes(folderOf(file)!) ? undefined : folderOf(file))

test('every file is in a layer', () => {
  expect(new Set(files.map((file) => file.split('/')[0]))).toEqual(new Set(LAYERS))
  expect(ours.length).toBeGreaterThan(files.length)
})

test('imports run one way', () => {
  expect(ours.filter(({ from, to }) => layerOf(to) > layerOf(from))).toEqual([])
})

test('code for the browser takes from the service only files that import nothing', () => {
  const isForBrowser = (file) => /^(web|client)\//.test(file)
  const taken = ours.filter(({ from, to }) => isForBrowser(from) && !isForBrowser(to))
  expect(taken.filter(({ to }) => imports.some(({ from }) => from === to))).toEqual([])
})

test('there is no cycle, and no forwardRef', () => {
  const left = new Set(files)
  for (let size = Infinity; left.size < size;) {
    size = left.size
    for (const file of left) {
      if (!ours.some(({ from, to }) => from === file && left.has(to))) {
        left.delete(file)
      }
    }
  }
  expect([...left, ...files.filter((file) => textOf(file).includes('forwardRef'))]).toEqual([])
})

test.each(Object.entries(PROTOCOL_LIBRARIES))('%s is imported only by %j', (library, types) => {
  const users = imports.filter(({ isOurs, to }) => !isOurs && to.startsWith(library)).map(({ from }) => folderOf(from))
  expect(users).not.toEqual([])
  expect(users.filter((type) => !types.includes(type!))).toEqual([])
})

test('only the commands know the provider types', () => {
  const isAllowed = ({ from, to }) =>
    from.startsWith('cli/') ||
    to === 'providers/local/passwords.ts' ||
    (typeOf(from) === 'oidc' && typeOf(to) === 'oauth')
  expect(ours.filter((edge) => typeOf(edge.to) && typeOf(edge.to) !== typeOf(edge.from) && !isAllowed(edge))).toEqual(
    [],
  )
  expect(
    files.filter(
      (file) => !file.startsWith('providers/') && /type [=!]== '(ldap|oidc|oauth|saml|local)'/.test(textOf(file)),
    ),
  ).toEqual([])
})

test('controllers leave the database, tickets and the audit log to services', () => {
  const controllers = files.filter((file) => file.endsWith('.controller.ts'))
  const isStorage = (to) => /^(database\/|secrets\/tickets|audit\/bounded-audit)/.test(to)
  expect(controllers.length).toBeGreaterThan(40)
  expect(ours.filter(({ from, to }) => controllers.includes(from) && isStorage(to))).toEqual([])
  expect(controllers.filter((file) => /\baudit(All)?\(/.test(textOf(file)))).toEqual([])
})

test('no two files of a folder are told apart only by a plural', () => {
  const plurals = (file) => [file.replace(/\.tsx?$/, 's$&'), file.replace(/y(\.tsx?)$/, 'ies$1')]
  expect(files.filter((file) => plurals(file).some((other) => other !== file && files.includes(other)))).toEqual([])
})

const PATCHES = {
  '@node-saml/node-saml': 'providers/saml-xml/node-saml-patch.ts',
  ldapts: 'providers/ldap/ldapts-patch.ts',
  'oidc-provider': 'apps/oidc/oidc-provider-patch.ts',
  'xml-encryption': 'providers/saml/xml-encryption-patch.ts',
}

test.each(Object.entries(PATCHES))('%s is pinned, and only %s imports its inner modules', (library, patch) => {
  const read = (file) => JSON.parse(readFileSync(join(SRC, '..', file), 'utf8'))
  // An installed package gets no lockfile, so only an exact version is one that was tested.
  expect(read('package.json').dependencies[library]).toBe(read(`node_modules/${library}/package.json`).version)
  expect(files).toContain(patch)
  expect(imports.filter(({ from, to }) => to.startsWith(`${library}/`) && from !== patch)).toEqual([])
})
