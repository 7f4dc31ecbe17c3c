import { storable } from '../../audit/audit.js'
import type { Database } from '../../database/database.js'
import type { App } from '../../database/generated/client.js'
import { messageOf } from '../../environment/operator-error.js'

/** Sends a logout, and keeps the app's `lastError` up to date. An app that has been deleted is still sent its logouts. */
export async function keepingLastError(
  db: Database,
  app: Pick<App, 'id' | 'lastError'> | null | undefined,
  send: () => Promise<void>,
): Promise<'confirmed'> {
  let lastError: string | null = null
  try {
    await send()
    return 'confirmed'
  } catch (error) {
    lastError = storable(messageOf(error), 500)
    throw error
  } finally {
    if (app && lastError !== app.lastError) {
      await db.app.updateMany({ where: { id: app.id }, data: { lastError } })
    }
  }
}
