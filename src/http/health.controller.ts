import { Controller, Get } from '@nestjs/common'
import { z } from 'zod'
import { Database } from '../database/database.js'
import { Access } from './route-access.js'
import { Answers } from './openapi.js'
import { Problem } from './problems.js'

const health = z.object({ status: z.literal('ok') })

@Controller('health')
export class HealthController {
  constructor(private readonly db: Database) {}

  @Get()
  @Access('anyone')
  @Answers(200, 'The service is ready', health)
  async ready(): Promise<z.infer<typeof health>> {
    await this.db.$executeRaw`SELECT`.catch(() => {
      throw new Problem('unavailable', 'The database does not answer.')
    })
    return { status: 'ok' }
  }

  @Get('live')
  @Access('anyone')
  @Answers(200, 'The process is running', health)
  live(): z.infer<typeof health> {
    return { status: 'ok' }
  }
}
