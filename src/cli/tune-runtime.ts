import { setFlagsFromString } from 'node:v8'

// Prisma's query compiler is WebAssembly, and runs once for each shape of query. Optimizing it would cost a second at
// every start, and some 70 MB for good.
setFlagsFromString('--no-wasm-tier-up --no-wasm-dynamic-tiering')
