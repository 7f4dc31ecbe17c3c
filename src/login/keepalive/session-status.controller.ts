import { Controller, Get, Req } from '@nestjs/common'
import { Answers } from '../../http/openapi.js'
import { Access, type ActorRequest } from '../../http/route-access.js'
import { SessionStatus, statusView, type StatusView } from './session-status.js'

@Controller('api/auth/session')
export class SessionStatusController {
  constructor(private readonly status: SessionStatus) {}

  @Get()
  @Access('anyone')
  @Answers(200, 'Whether the session lives, and when to renew it. It extends nothing, and asks no provider', statusView)
  read(@Req() request: ActorRequest): Promise<StatusView> {
    return this.status.read(request)
  }
}
