// Joins the compiled modules and their libraries into dist/bundle, which is what the `holdfast` command runs.
// The modules stay beside it: worker threads run them, and other programs may import them.
import { copyFileSync, rmSync, writeFileSync } from 'node:fs'
import { relative, resolve, sep } from 'node:path'
import { build } from 'rolldown'
import { leanPrisma } from './lean-prisma.js'
import { licensesOf } from './licenses.js'
import { youngGarbage } from './young-garbage.js'

const FOLDER = resolve('dist/bundle')

/** The packages that are loaded from node_modules, and not from the bundle. */
const LEFT_OUT = [
  // They have native code, or start a thread from a file of their own.
  '@node-rs/argon2',
  'bcrypt',
  'piscina',
  'pino-pretty',
  // node-saml-patch.ts changes the copy of xml-crypto that node-saml finds in node_modules.
  '@node-saml/node-saml',
  'xml-crypto',
  'xml-encryption',
  // They are large, and many deployments never load them.
  '@peculiar/x509',
  '@simplewebauthn/server',
  '@zxcvbn-ts/language-common',
  'nodemailer',
  // Holdfast or a library can do without them, so an installation may not have them.
  '@aws-sdk/client-secrets-manager',
  '@fastify/multipart',
  '@fastify/view',
  '@nestjs/microservices',
  '@nestjs/platform-express',
  '@nestjs/websockets',
  'class-transformer',
  'class-validator',
  'pg-native',
  'supports-color',
  'typescript',
]

/** It serves the files of a package that only it depends on. */
const SWAGGER = /node_modules[\\/]@nestjs[\\/]swagger[\\/]/

/** @type {(path: string) => string} */
const withSlashes = (path) => path.replaceAll(sep, '/')

/**
 * A module finds its neighbours, such as a worker's file or the migrations, from where it would be without the bundle.
 * @type {import('rolldown').Plugin}
 */
const keepLocations = {
  name: 'keep-locations',
  transform: {
    filter: { code: 'import.meta.url', id: ['dist/**', SWAGGER] },
    handler(code, file) {
      const location = SWAGGER.test(file)
        ? "import.meta.resolve('@nestjs/swagger')"
        : `new URL('${withSlashes(relative(FOLDER, file))}', import.meta.url).href`
      return { code: code.replaceAll('import.meta.url', location), map: null }
    },
  },
}

/** A start loads these in this order. Each becomes one file, with all that it imports and no earlier one has. */
const STAGES = ['program', 'serve', 'with-database', 'application']

/** @type {Map<string, string>} */
const stageOf = new Map()

/** @type {import('rolldown').Plugin} */
const findStages = {
  name: 'find-stages',
  buildEnd() {
    /** @type {(file: string, stage: string) => void} */
    const assign = (file, stage) => {
      if (!stageOf.has(file)) {
        stageOf.set(file, stage)
        this.getModuleInfo(file)?.importedIds.forEach((imported) => assign(imported, stage))
      }
    }
    STAGES.forEach((stage) => assign(resolve(`dist/cli/${stage}.js`), stage))
  },
}

rmSync(FOLDER, { recursive: true, force: true })
const { output } = await build({
  input: 'dist/cli/program.js',
  platform: 'node',
  tsconfig: false,
  external: (name) => LEFT_OUT.some((left) => name === left || name.startsWith(`${left}/`)),
  // Its main file hides its imports from a bundler.
  resolve: { alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' } },
  checks: { eval: false },
  plugins: [keepLocations, findStages, leanPrisma, youngGarbage],
  // Many wrapped modules are never run, so V8 should not compile them ahead.
  optimization: { pifeForModuleWrappers: false },
  preserveEntrySignatures: 'allow-extension',
  onLog: (level, log, usual) => usual(log.code === 'UNRESOLVED_IMPORT' ? 'error' : level, log),
  output: {
    dir: FOLDER,
    entryFileNames: 'main.js',
    chunkFileNames: '[name].js',
    codeSplitting: {
      includeDependenciesRecursively: false,
      groups: [{ debugName: 'stages', name: (file) => stageOf.get(file) ?? null }],
    },
    // Nest, oidc-provider and the OpenAPI document go by the names of classes, and so does whoever reads a stack trace.
    keepNames: true,
    comments: false,
    sourcemap: true,
    sourcemapExcludeSources: true,
    // V8 keeps the source in memory, and one character beyond Latin-1 doubles its size.
    minify: { compress: false, mangle: false, codegen: { removeWhitespace: false, asciiOnly: true } },
  },
})

const files = output.flatMap((chunk) => (chunk.type === 'chunk' ? chunk.moduleIds : []))
writeFileSync(resolve(FOLDER, 'licenses.md'), licensesOf(files))
// src/cli/main.ts compares it with the original.
copyFileSync('dist/cli/application.js', resolve(FOLDER, 'application.txt'))
