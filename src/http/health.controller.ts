import { Controller, Get } from '@nestjs/common'
import { z } from 'zod'
import { Answers } from './openapi.js'
import { Readiness } from './readiness.js'
import { Access } from './route-access.js'

const health = z.object({ status: z.literal('ok') })

@Controller('health')
export class HealthController {
  constructor(private readonly readiness: Readiness) {}

  @Get()
  @Access('anyone')
  @Answers(200, 'The service is ready', health)
  async ready(): Promise<z.infer<typeof health>> {
    await this.readiness.require()
    return { status: 'ok' }
  }

  @Get('live')
  @Access('anyone')
  @Answers(200, 'The process is running', health)
  live(): z.infer<typeof health> {
    return { status: 'ok' }
  }
}
