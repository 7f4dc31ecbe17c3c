import { planUpgrade, upgrade } from '../backup/upgrade.js'
import { knownMigrations } from '../database/migrate.js'
import { hasServer, withServer } from '../database/server.js'
import { parseSettings, readEnvironment } from '../environment/settings.js'
import { report, type Reporting } from './output.js'

export async function migrate(options: Reporting & { dryRun?: boolean }): Promise<number> {
  const settings = parseSettings(readEnvironment())
  const dryRun = !!options.dryRun
  const { pending, backup } =
    dryRun && !hasServer(settings)
      ? { pending: knownMigrations(), backup: null }
      : await withServer(settings, (url) => (dryRun ? planUpgrade : upgrade)(url, settings))
  report(options, { dryRun, migrations: pending, backup }, [
    dryRun && !!backup && `Would back up to ${backup}`,
    ...pending.map((name) => `${dryRun ? 'Would apply' : 'Applied'} ${name}`),
    pending.length === 0 && 'The database is up to date.',
  ])
  return 0
}
