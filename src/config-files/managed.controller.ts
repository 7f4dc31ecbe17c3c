import { Controller, Get } from '@nestjs/common'
import { z } from 'zod'
import { Database } from '../database/database.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { Answers } from '../http/openapi.js'
import { providersOf } from '../providers/admin/provider-rights.js'

const managed = z.object({ items: z.array(z.object({ section: z.string(), id: z.string() })) })

@Controller('api/managed')
export class ManagedController {
  constructor(private readonly db: Database) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'What the config file manages, and so cannot be changed here. For settings, the id is a field', managed)
  async list(@Caller() actor: Actor): Promise<z.infer<typeof managed>> {
    if (actor.overAll) {
      return { items: await this.db.managedRecord.findMany() }
    }
    const own = await this.db.provider.findMany({ where: providersOf(actor), select: { id: true } })
    return {
      items: await this.db.managedRecord.findMany({
        where: { section: 'providers', id: { in: own.map(({ id }) => id) } },
      }),
    }
  }
}
