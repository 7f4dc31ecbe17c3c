import { Body, Controller, Get, Patch } from '@nestjs/common'
import { Database } from '../database/database.js'
import { Caller, type Actor } from '../http/route-access.js'
import type { JsonObject } from '../http/merge-patch.js'
import { Answers } from '../http/openapi.js'
import { patchBody } from '../http/validation.js'
import { changeAdminSettings } from './change-admin-settings.js'
import { adminSettingsSchema, readAdminSettings, type AdminSettings } from './admin-settings.js'

@Controller('api/settings')
export class PolicyController {
  constructor(private readonly db: Database) {}

  @Get()
  @Answers(200, 'Read the settings', adminSettingsSchema)
  read(): Promise<AdminSettings> {
    return readAdminSettings(this.db)
  }

  @Patch()
  @Answers(200, 'Change the settings. Null restores a default', adminSettingsSchema)
  update(@Body({ schema: patchBody }) patch: JsonObject, @Caller() actor: Actor): Promise<AdminSettings> {
    return this.db.atomically((tx) => changeAdminSettings(tx, patch, actor))
  }
}
