import { Injectable } from '@nestjs/common'
import { Database } from '../database/database.js'
import type { JsonObject } from '../http/merge-patch.js'
import type { Actor } from '../http/route-access.js'
import { readAdminSettings, type AdminSettings } from './admin-settings.js'
import { changeAdminSettings } from './change-admin-settings.js'

/** The settings as a superadmin reads and changes them: straight from the database, past the cache. */
@Injectable()
export class AdminSettingsEditor {
  constructor(private readonly db: Database) {}

  read(): Promise<AdminSettings> {
    return readAdminSettings(this.db)
  }

  update(patch: JsonObject, actor: Actor): Promise<AdminSettings> {
    return this.db.atomically((tx) => changeAdminSettings(tx, patch, actor))
  }
}
