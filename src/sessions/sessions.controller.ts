import { Controller, Delete, Get, Param, Query } from '@nestjs/common'
import { Answers } from '../http/openapi.js'
import { pageOf, type Page } from '../http/paging.js'
import { Caller, type Actor } from '../http/route-access.js'
import {
  SessionAdmin,
  sessionQuery,
  sessionWithEmail,
  type SessionQuery,
  type SessionWithEmail,
} from './session-admin.js'
import { sessionView, type SessionView } from './session-view.js'

@Controller('api/sessions')
export class SessionsController {
  constructor(private readonly sessions: SessionAdmin) {}

  @Get()
  @Answers(200, 'List sessions, newest first', pageOf(sessionWithEmail))
  list(@Query({ schema: sessionQuery }) query: SessionQuery): Promise<Page<SessionWithEmail>> {
    return this.sessions.list(query)
  }

  @Get(':id')
  @Answers(200, 'Read a session', sessionView)
  read(@Param('id') id: string): Promise<SessionView> {
    return this.sessions.read(id)
  }

  @Delete(':id')
  @Answers(204, 'End a session')
  end(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.sessions.end(id, actor)
  }
}
