// Writes the types of the browser library, from the OpenAPI document of the built service.
import { mkdirSync, writeFileSync } from 'node:fs'
import openapiTypes, { astToString } from 'openapi-typescript'

const built = new URL('../dist/cli/describe.js', import.meta.url)
const document = await (await import(built.href)).describeOffline()

const folder = new URL('../src/client/generated/', import.meta.url)
mkdirSync(folder, { recursive: true })
writeFileSync(new URL('api.ts', folder), astToString(await openapiTypes(document, { defaultNonNullable: false })))
