import { Body, Controller, Get, Patch } from '@nestjs/common'
import type { JsonObject } from '../http/merge-patch.js'
import { Answers } from '../http/openapi.js'
import { Caller, type Actor } from '../http/route-access.js'
import { patchBody } from '../http/validation.js'
import { AdminSettingsEditor } from './admin-settings-editor.js'
import { adminSettingsSchema, type AdminSettings } from './admin-settings.js'

@Controller('api/settings')
export class PolicyController {
  constructor(private readonly editor: AdminSettingsEditor) {}

  @Get()
  @Answers(200, 'Read the settings', adminSettingsSchema)
  read(): Promise<AdminSettings> {
    return this.editor.read()
  }

  @Patch()
  @Answers(200, 'Change the settings. Null restores a default', adminSettingsSchema)
  update(@Body({ schema: patchBody }) patch: JsonObject, @Caller() actor: Actor): Promise<AdminSettings> {
    return this.editor.update(patch, actor)
  }
}
