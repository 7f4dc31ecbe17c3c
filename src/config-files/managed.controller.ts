import { Controller, Get } from '@nestjs/common'
import { Answers } from '../http/openapi.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { managedList, ManagedRecords, type ManagedList } from './managed-records.js'

@Controller('api/managed')
export class ManagedController {
  constructor(private readonly records: ManagedRecords) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(
    200,
    'What the config file manages, and so cannot be changed here. For settings, the id is a field',
    managedList,
  )
  list(@Caller() actor: Actor): Promise<ManagedList> {
    return this.records.list(actor)
  }
}
