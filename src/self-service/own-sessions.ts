import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { audit, actorFacts } from '../audit/audit.js'
import { Database } from '../database/database.js'
import { pageArguments, toPage, type Page, type PageQuery } from '../http/paging.js'
import { notFound } from '../http/problems.js'
import type { Actor } from '../http/route-access.js'
import { SESSION_FIELDS, sessionView, type SessionView } from '../sessions/session-view.js'
import { alive, Sessions } from '../sessions/sessions.js'

export const ownSessionView = sessionView.extend({ current: z.boolean() })

export type OwnSessionView = SessionView & { current: boolean }

/** A person's own sessions, as they list and end them. */
@Injectable()
export class OwnSessions {
  constructor(
    private readonly db: Database,
    private readonly sessions: Sessions,
  ) {}

  async list(query: PageQuery, { userId, sessionId }: Actor): Promise<Page<OwnSessionView>> {
    const rows = await this.db.session.findMany({
      ...pageArguments(query, ['ip', 'userAgent'], { userId, AND: alive() }, 'desc'),
      select: SESSION_FIELDS,
    })
    return toPage(rows, query, (row) => ({ ...row, current: row.id === sessionId }))
  }

  end(id: string, actor: Actor): Promise<void> {
    const { userId } = actor
    return this.db.atomically(async (tx) => {
      if (!(await this.sessions.end(tx, { id, userId }, 'loggedOut'))) {
        throw notFound('session', id)
      }
      await audit(tx, 'session.ended', 'The user ended one of their own sessions.', {
        ...actorFacts(actor),
        userId,
        sessionId: id,
      })
    })
  }
}
