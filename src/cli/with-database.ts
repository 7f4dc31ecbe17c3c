import type { INestApplication } from '@nestjs/common'
import { upgrade } from '../backup/upgrade.js'
import { Database } from '../database/database.js'
import { historyOf, withConnection } from '../database/migrate.js'
import { hasServer, notSetUp, withServer } from '../database/server.js'
import { OperatorError } from '../environment/operator-error.js'
import { parseSettings, readEnvironment, type Settings } from '../environment/settings.js'
import { Problem } from '../http/problems.js'
import { openKeyRing } from '../secrets/master-key.js'

type History = Awaited<ReturnType<typeof historyOf>>

/** With the database of the service as it is, whether or not that is running. */
export async function withExisting<T>(
  work: (url: string, settings: Settings, history: History) => Promise<T>,
): Promise<T> {
  const settings = parseSettings(readEnvironment())
  if (!hasServer(settings)) {
    throw notSetUp(settings)
  }
  return withServer(settings, async (url) => {
    const history = await withConnection(url, historyOf)
    if (history.applied.length === 0) {
      throw notSetUp(settings)
    }
    return work(url, settings, history)
  })
}

/** As `withExisting`, migrated. */
export function withDatabase<T>(work: (db: Database, settings: Settings) => Promise<T>): Promise<T> {
  return withExisting(async (url, settings) => {
    await upgrade(url, settings)
    const db = new Database(url)
    try {
      // The first start makes a superadmin only while there is no account.
      if (!(await db.user.findFirst({ select: { id: true } }))) {
        throw notSetUp(settings)
      }
      return await work(db, settings)
    } finally {
      await db.close()
    }
  })
}

/** With the service's own parts, which neither listen nor do background work. */
export async function borrowing<T>(
  db: Database,
  settings: Settings,
  work: (app: INestApplication) => Promise<T>,
): Promise<T> {
  const { createApplication, PROVIDER_MODULES } = await import('./application.js')
  const app = await createApplication(settings, db, await openKeyRing(db, settings), PROVIDER_MODULES, {
    background: false,
  })
  try {
    return await work(await app.init())
  } catch (error) {
    throw error instanceof Problem ? new OperatorError(error.message) : error
  } finally {
    await app.close()
  }
}

export const withApplication = <T>(work: (app: INestApplication, db: Database) => Promise<T>): Promise<T> =>
  withDatabase((db, settings) => borrowing(db, settings, (app) => work(app, db)))
