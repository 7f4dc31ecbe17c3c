// Records what a release stores, for later ones to open: node --import tsx test/releases/record.ts NAME [its main.js]
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Holdfast, MAIN, ROOT } from '../harness/holdfast.js'
import { populate } from '../harness/populate.js'
import { tablesOf } from './tables.js'

const [name, main = MAIN] = process.argv.slice(2)
const folder = join(ROOT, 'test/releases', name!)
mkdirSync(folder)
const holdfast = await Holdfast.start({}, [main, 'serve'])
const open: any[] = [holdfast]
const { person, local, key, totp } = await populate(holdfast, async (starting) => open[open.push(await starting) - 1])
await holdfast.admin.patch('/api/settings', { auditRetentionDays: 0, passwordPolicy: { maxAgeDays: 0 } })
const replacedToken = await local.cookie('refresh')
await local.post('/api/auth/keepalive')
await local.post('/api/auth/keepalive')
await holdfast.sql("UPDATE auth_session SET expires_at = '2126-01-01', idle_expires_at = '2126-01-01'")

const tables = await tablesOf(holdfast)
const known = {
  masterKey: holdfast.masterKey.trim(),
  email: person.email,
  apiKey: key,
  totp,
  refreshToken: await local.cookie('refresh'),
  replacedToken,
  keyIds: (await local.get('/.well-known/jwks.json')).body.keys.map(({ kid }) => kid),
}
writeFileSync(join(folder, 'database.json'), `${JSON.stringify({ known, tables })}\n`)
const operations = await holdfast.operations()
const operationIds = operations.map(({ method, path, operationId }) => [`${method} ${path}`, operationId])
writeFileSync(join(folder, 'operations.json'), `${JSON.stringify(Object.fromEntries(operationIds), null, 2)}\n`)
console.log((await holdfast.command(['backup', join(folder, 'holdfast.backup')])).output)
await Promise.all(open.map((server) => server.close()))
