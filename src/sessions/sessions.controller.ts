import { Controller, Delete, Get, Param, Query } from '@nestjs/common'
import { z } from 'zod'
import { audit, actorFacts } from '../audit/audit.js'
import { Database } from '../database/database.js'
import type { Session } from '../database/generated/client.js'
import { Caller, type Actor } from '../http/route-access.js'
import { Answers, timestamp } from '../http/openapi.js'
import { containing, pageArguments, pageOf, pageQuery, toPage, type Page } from '../http/paging.js'
import { notFound } from '../http/problems.js'
import { alive, Sessions } from './sessions.js'

export const sessionView = z.object({
  id: z.string(),
  userId: z.string().nullable(),
  providerId: z.string(),
  siteId: z.string().nullable(),
  method: z.string().describe('password, link, passkey or provider.'),
  ip: z.string().nullable(),
  userAgent: z.string().nullable(),
  createdAt: timestamp,
  lastSeenAt: timestamp,
  idleExpiresAt: timestamp,
  expiresAt: timestamp,
  unreachableSince: timestamp.nullable(),
  endedAt: timestamp.nullable(),
  endReason: z.string().nullable(),
})

export type SessionView = Pick<Session, keyof z.infer<typeof sessionView>>

export const SESSION_FIELDS = Object.fromEntries(Object.keys(sessionView.shape).map((key) => [key, true])) as Record<
  keyof SessionView,
  true
>

const sessionQuery = pageQuery.extend({
  userId: z.string().max(200).optional(),
  providerId: z.string().max(200).optional(),
  includeEnded: z.stringbool().default(false),
})

@Controller('api/sessions')
export class SessionsController {
  constructor(
    private readonly db: Database,
    private readonly sessions: Sessions,
  ) {}

  @Get()
  @Answers(200, 'List sessions, newest first', pageOf(sessionView.extend({ email: z.string().nullable() })))
  async list(@Query({ schema: sessionQuery }) query: z.infer<typeof sessionQuery>): Promise<Page<SessionView>> {
    const where = {
      userId: query.userId || undefined,
      providerId: query.providerId || undefined,
      AND: query.includeEnded ? [] : [alive()],
    }
    const page = pageArguments(query, ['ip', 'userAgent'], where, 'desc')
    const byDevice = page.where.OR
    const rows = await this.db.session.findMany({
      ...page,
      where: { ...page.where, OR: byDevice && [...byDevice, { user: { email: containing(query.q ?? '') } }] },
      select: { ...SESSION_FIELDS, user: { select: { email: true } } },
    })
    return toPage(rows, query, ({ user, ...row }) => ({ ...row, email: user?.email ?? null }))
  }

  @Get(':id')
  @Answers(200, 'Read a session', sessionView)
  async read(@Param('id') id: string): Promise<SessionView> {
    const session = await this.db.session.findUnique({ where: { id }, select: SESSION_FIELDS })
    if (!session) {
      throw notFound('session', id)
    }
    return session
  }

  @Delete(':id')
  @Answers(204, 'End a session')
  async end(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    const { userId, providerId } = await this.read(id)
    await this.db.atomically(async (tx) => {
      if (await this.sessions.end(tx, { id }, 'sessionEnded')) {
        await audit(tx, 'session.ended', 'A superadmin ended the session.', {
          ...actorFacts(actor),
          userId,
          providerId,
          sessionId: id,
        })
      }
    })
  }
}
