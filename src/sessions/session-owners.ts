import { Injectable } from '@nestjs/common'
import { findUserRow } from '../accounts/user-row.js'
import { administeredBy, toUserView, type UserRow, type UserView } from '../accounts/user-view.js'
import { Cache } from '../database/cache.js'
import { userTopic } from '../database/changes.js'
import { Database } from '../database/database.js'

/** How many accounts, and how many access tokens, one process remembers. */
export const MAX_CACHE_ENTRIES = 30_000

export interface SessionOwner {
  user: UserView
  /** The organizations in which they have an admin's role. */
  adminOf: string[]
}

export const sessionOwnerOf = (row: UserRow): SessionOwner => ({ user: toUserView(row), adminOf: administeredBy(row) })

/** The accounts that hold sessions, as they are now. What it gives is shared, and must not be changed. */
@Injectable()
export class SessionOwners {
  private readonly cache: Cache<SessionOwner | null>

  constructor(private readonly db: Database) {
    this.cache = new Cache<SessionOwner | null>(db.changes, {
      tables: ['organization'],
      max: MAX_CACHE_ENTRIES,
      holds: Boolean,
    })
  }

  async find(id: string | null): Promise<SessionOwner | null> {
    if (id === null) {
      return null
    }
    const load = async (): Promise<SessionOwner | null> => {
      const row = await findUserRow(this.db, id)
      return row ? sessionOwnerOf(row) : null
    }
    return this.cache.read(id, load, userTopic(id))
  }
}
