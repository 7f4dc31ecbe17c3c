import type { Database } from '../database/database.js'
import { lockName } from '../database/locks.js'
import type { KeyRing } from '../secrets/key-ring.js'
import type { ProviderContext } from './provider.js'

const READ = {
  name: 'read provider state',
  given: { provider_id: 'text', name: 'text' },
  text: 'SELECT n, sealed FROM given JOIN auth_provider_state USING (provider_id, name)',
}

type Row = { sealed: string } | null | undefined

export function providerState(db: Database, ring: KeyRing, providerId: string): ProviderContext['state'] {
  const rowOf = (name: string): string => `auth_provider_state/${providerId}/${name}`
  const open = <T>(name: string, row: Row): T | undefined => (row ? ring.open<T>(rowOf(name), row.sealed) : undefined)
  return {
    read: async (name) => open(name, await db.batches.run<Row>(READ, providerId, name)),
    update: (name, change) =>
      db.atomically(async (tx) => {
        await lockName(tx, rowOf(name))
        const key = { providerId, name }
        const value = change(open(name, await tx.providerState.findUnique({ where: { providerId_name: key } })))
        const sealed = ring.seal(rowOf(name), value)
        await tx.providerState.upsert({
          where: { providerId_name: key },
          create: { ...key, sealed },
          update: { sealed },
        })
        return value
      }),
  }
}
