// Two changes to the bundle's copy of Prisma, which save some 15 MB in each process and change nothing that it does.
import { Buffer } from 'node:buffer'
import { pathToFileURL } from 'node:url'

/** Where it begins the edges of an input and of an output node of its schema's graph. */
const EDGES = /(?<=let \w+=this\.#\w+\(\),\w+=)\{\}(?=;for\(let \w+=0;)/g

let changedEdges = 0

/** @type {import('rolldown').Plugin[]} */
export const leanPrisma = [
  {
    // A node has a few edges, under numbers of up to a thousand, and V8 makes room for them all. One very large number
    // makes it use a hash table instead.
    name: 'sparse-prisma-edges',
    transform: {
      filter: { id: /@prisma[\\/]client[\\/]runtime[\\/]client\.m?js$/ },
      handler(code) {
        changedEdges += code.match(EDGES)?.length ?? 0
        return { code: code.replace(EDGES, '{[2**30]:undefined}'), map: null }
      },
    },
    buildEnd(failure) {
      if (!failure && changedEdges !== 2) {
        this.error('Prisma builds its graph in another way. Adapt or remove this step of scripts/lean-prisma.js.')
      }
    },
  },
  {
    // As base64 in a module, the query compiler stays in memory twice: as source, and as a string.
    name: 'prisma-compiler-as-file',
    load: {
      filter: { id: /query_compiler_\w+\.postgresql\.wasm-base64\.mjs$/ },
      async handler(file) {
        const { wasm } = await import(pathToFileURL(file).href)
        this.emitFile({ type: 'asset', fileName: 'query-compiler.wasm', source: Buffer.from(wasm, 'base64') })
        return `import { readFileSync } from 'node:fs'
          export const wasm = readFileSync(new URL('query-compiler.wasm', import.meta.url))`
      },
    },
  },
]
