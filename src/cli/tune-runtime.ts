import { setFlagsFromString } from 'node:v8'

/** How long the heap may grow as V8 likes. Nearly all that a start makes stays, so collecting then is wasted time. */
const START_MS = 3000

// Prisma's query compiler is WebAssembly, and runs once for each shape of query. Optimizing it would cost a second at
// every start, and some 70 MB for good.
setFlagsFromString('--no-wasm-tier-up --no-wasm-dynamic-tiering')

// On a large machine V8 lets the heap grow to four times what is live before it collects.
setTimeout(() => setFlagsFromString('--heap-growing-percent=15'), START_MS).unref()
