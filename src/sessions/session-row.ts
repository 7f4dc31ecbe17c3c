import type { Database } from '../database/database.js'
import { Prisma, type Session } from '../database/generated/client.js'

/** For a prepared statement that gives a row of `auth_session` as Prisma would. */
export const SESSION_ROW = Object.keys(Prisma.SessionScalarFieldEnum)
  .map((field) => `auth_session.${field.replace(/[A-Z]/g, '_$&').toLowerCase()} AS "${field}"`)
  .join()

const READ = { name: 'read session', text: `SELECT ${SESSION_ROW} FROM auth_session WHERE id = $1` }

export const findSession = async (db: Database, id: string): Promise<Session | undefined> =>
  (await db.prepared<Session>(READ, id))[0]
