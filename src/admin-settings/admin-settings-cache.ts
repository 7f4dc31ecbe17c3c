import { Injectable } from '@nestjs/common'
import { Cache } from '../database/cache.js'
import { Database } from '../database/database.js'
import { readAdminSettings, type AdminSettings } from './admin-settings.js'

/** The policy, for what runs outside a transaction and often. */
@Injectable()
export class AdminSettingsCache {
  private readonly cache: Cache<AdminSettings>

  constructor(private readonly db: Database) {
    this.cache = new Cache(db.changes, { tables: ['policy'], max: 2 })
  }

  read(): Promise<AdminSettings> {
    return this.cache.read('', () => readAdminSettings(this.db))
  }
}
