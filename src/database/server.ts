import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { OperatorError } from '../environment/operator-error.js'
import type { Settings } from '../environment/settings.js'
import { EmbeddedPostgres } from './embedded/embedded-postgres.js'
import { withConnection } from './migrate.js'
import { requireFittingDefaults } from './pooler.js'

export interface Server {
  url: string
  stop(): Promise<void>
}

export const notSetUp = ({ databaseUrl, dataDir }: Settings): OperatorError =>
  new OperatorError(
    `There is no Holdfast in ${databaseUrl ? 'DATABASE_URL' : dataDir}. Start it once first, and run this with the same settings.`,
  )

export const hasServer = ({ databaseUrl, dataDir }: Settings): boolean =>
  !!databaseUrl || existsSync(join(dataDir, 'postgres'))

/** The PostgreSQL of these settings. The service starts the embedded one, and a command joins it if it runs. */
export async function openServer(settings: Settings, how: 'start' | 'join'): Promise<Server> {
  const { databaseUrl, databaseListenUrl, dataDir, postgresBin } = settings
  if (!databaseUrl) {
    return EmbeddedPostgres[how](dataDir, postgresBin)
  }
  if (databaseListenUrl) {
    await withConnection(databaseUrl, requireFittingDefaults)
  }
  return { url: databaseUrl, stop: () => Promise.resolve() }
}

export async function withServer<T>(settings: Settings, work: (url: string) => Promise<T>): Promise<T> {
  const server = await openServer(settings, 'join')
  return work(server.url).finally(() => server.stop())
}
