import type { Statement } from '../database/batches.js'
import { columnsOf } from '../database/columns.js'
import type { Database } from '../database/database.js'
import { Prisma, type Session } from '../database/generated/client.js'

/** For a statement that gives a row of `auth_session` as Prisma would. */
export const SESSION_ROW = columnsOf('auth_session', Object.keys(Prisma.SessionScalarFieldEnum))

/** A statement that changes the session with the given id. Its other parameters must not be named as columns are. */
export const sessionUpdate = (
  name: string,
  given: Statement['given'],
  set: string,
  where: string,
  returning = '',
): Statement => ({
  name,
  given: { id: 'text', ...given },
  locks: 'auth_session',
  text: `UPDATE auth_session SET ${set} FROM given WHERE auth_session.id = given.id AND ${where} RETURNING n${returning && `, ${returning}`}`,
})

const READ = {
  name: 'read session',
  given: { id: 'text' },
  text: `SELECT n, ${SESSION_ROW} FROM given JOIN auth_session USING (id)`,
}

export const findSession = (db: Database, id: string): Promise<Session | undefined> => db.batches.run(READ, id)
