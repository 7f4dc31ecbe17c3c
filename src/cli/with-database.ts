import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { Database } from '../database/database.js'
import { EmbeddedPostgres } from '../database/embedded/embedded-postgres.js'
import { migrate } from '../database/migrate.js'
import { OperatorError } from '../settings/operator-error.js'
import { parseSettings, readEnvironment, type Settings } from '../settings/settings.js'

/** With the database of the service, whether or not that is running. */
export async function withDatabase<T>(work: (db: Database, settings: Settings) => Promise<T>): Promise<T> {
  const settings = parseSettings(readEnvironment())
  const { databaseUrl, dataDir } = settings
  const notSetUp = new OperatorError(
    `There is no Holdfast in ${databaseUrl ? 'DATABASE_URL' : dataDir}. Start it once first, and run this with the same settings.`,
  )
  if (!databaseUrl && !existsSync(join(dataDir, 'postgres'))) throw notSetUp
  const server = databaseUrl
    ? { url: databaseUrl, stop: () => Promise.resolve() }
    : await EmbeddedPostgres.join(dataDir)
  const db = new Database(server.url)
  try {
    await migrate(server.url)
    // The first start makes a superadmin only while there is no account.
    if (!(await db.user.findFirst({ select: { id: true } }))) throw notSetUp
    return await work(db, settings)
  } finally {
    await db.$disconnect()
    await server.stop()
  }
}
