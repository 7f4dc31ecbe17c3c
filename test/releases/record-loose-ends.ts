// Records the accounts and keys that the release of migration 0005 let break the rules of docs/access.md:
// node --import tsx test/releases/record-loose-ends.ts <that release's main.js>
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { keyOf, scimOf } from '../harness/access.js'
import { Holdfast, PASSWORD, ROOT } from '../harness/holdfast.js'
import { OpenLdap } from '../peers/openldap.js'
import { newPerson } from '../peers/people.js'
import { ScriptedProvider } from '../stand-ins/scripted-provider.js'
import { tablesOf } from './tables.js'

const holdfast = await Holdfast.start({}, [process.argv[2], 'serve'])
const upstream = await ScriptedProvider.start()
const ldap = await OpenLdap.start({ tls: false })
await holdfast.admin.patch('/api/settings', { auditRetentionDays: 0, passwordPolicy: { maxAgeDays: 0 } })
await holdfast.addCoreProvider({ id: 'corp', ...upstream.settings(), coreIdProvider: false })
await holdfast.addProvider({
  id: 'social',
  ...upstream.settings({ openRegistration: true }),
  ignoreEmailVerified: true,
})
await holdfast.addProvider({ id: 'dir', ...ldap.settings() })
const scim = await scimOf(holdfast, 'corp')

const address = (name) => `${name}@example.test`
const local = (name, fields = {}) => holdfast.addUser({ email: address(name), ...fields })
function signedIn(providerId, name, claims = {}) {
  upstream.person = { sub: name, email: address(name), ...claims }
  return holdfast.signedIn(providerId)
}
const longKeyOf = async (maker) => (await keyOf(holdfast, maker, { expiresAt: '2126-01-01' })).key

for (const name of ['squatted', 'shared']) {
  const stranger = await signedIn('social', name, { email_verified: false })
  await stranger.post(`/api/auth/${stranger.user.id}/password`, { password: PASSWORD })
}
await signedIn('corp', 'shared', { groups: ['Leads'] })

await scim.set(await scim.add((await local('deactivated')).email), { active: false })
await scim.set(await scim.add(address('jon')), { userName: address('john') })

await local('unlinked')
await (
  await signedIn('corp', 'unlinked', { groups: ['Leads'] })
).delete('/api/account/identities/corp', { currentPassword: PASSWORD })

await holdfast.signedIn('dir', await ldap.add(newPerson({ username: 'dave' })))
await local('visitor')
await holdfast.signedIn('dir', await ldap.add(newPerson({ username: 'visitor' })))
await local('newcomer', { mustChangePassword: true })

const reset = await holdfast.signedIn('local', await local('reset', { isAdmin: true }))
const keys = {
  fromBeforeReset: await longKeyOf(reset),
  throughCorp: await longKeyOf(await signedIn('corp', 'lead', { groups: ['Leads'] })),
  sound: await longKeyOf(holdfast.admin),
}
await holdfast.admin.post(`/api/auth/${reset.user.id}/password`, { password: PASSWORD })

const recorded = { known: { masterKey: holdfast.masterKey.trim(), keys }, tables: await tablesOf(holdfast) }
writeFileSync(join(ROOT, 'test/releases/loose-ends/database.json'), `${JSON.stringify(recorded)}\n`)
await Promise.all([holdfast, upstream, ldap].map((server) => server.close()))
