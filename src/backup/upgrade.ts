import { mkdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { historyOf, migrate, withConnection } from '../database/migrate.js'
import type { Settings } from '../environment/settings.js'

export interface Upgrade {
  pending: string[]
  /** Where the embedded database is saved first. Another one has its own backups. */
  backup: string | null
}

export async function planUpgrade(url: string, { databaseUrl, dataDir }: Settings): Promise<Upgrade> {
  const { applied, pending } = await withConnection(url, historyOf)
  const isSaved = !databaseUrl && applied.length > 0 && pending.length > 0
  return { pending, backup: isSaved ? join(dataDir, 'backups', `before-${pending[0]}.backup`) : null }
}

export async function upgrade(url: string, settings: Settings): Promise<Upgrade> {
  const plan = await planUpgrade(url, settings)
  if (plan.backup) {
    console.error(`Backing the database up to ${plan.backup}, and then migrating it.`)
    mkdirSync(dirname(plan.backup), { recursive: true, mode: 0o700 })
    await (await import('./backup.js')).backUp(url, plan.backup)
  }
  await migrate(url)
  return plan
}
