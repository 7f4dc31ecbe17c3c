import { Body, Controller, Get, Patch } from '@nestjs/common'
import { Database } from '../database/database.js'
import { Caller, type Actor } from '../http/access.js'
import type { JsonObject } from '../http/merge-patch.js'
import { Answers } from '../http/openapi.js'
import { patchBody } from '../http/validation.js'
import { changePolicy } from './change-policy.js'
import { policySchema, readPolicy, type Policy } from './policy.js'

@Controller('api/settings')
export class PolicyController {
  constructor(private readonly db: Database) {}

  @Get()
  @Answers(200, 'Read the settings', policySchema)
  read(): Promise<Policy> {
    return readPolicy(this.db)
  }

  @Patch()
  @Answers(200, 'Change the settings. Null restores a default', policySchema)
  update(@Body({ schema: patchBody }) patch: JsonObject, @Caller() actor: Actor): Promise<Policy> {
    return this.db.atomically((tx) => changePolicy(tx, patch, actor))
  }
}
