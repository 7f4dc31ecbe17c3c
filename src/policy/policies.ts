import { Injectable } from '@nestjs/common'
import { Cache } from '../database/cache.js'
import { Database } from '../database/database.js'
import { readPolicy, type Policy } from './policy.js'

/** The policy, for what runs outside a transaction and often. */
@Injectable()
export class Policies {
  private readonly cache: Cache<Policy>

  constructor(private readonly db: Database) {
    this.cache = new Cache(db.changes, { tables: ['policy'], max: 2 })
  }

  read(): Promise<Policy> {
    return this.cache.read('', () => readPolicy(this.db))
  }
}
