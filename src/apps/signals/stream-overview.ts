import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { Database } from '../../database/database.js'
import type { AppStream } from '../../database/generated/client.js'
import { timestamp } from '../../http/openapi.js'
import { notFound } from '../../http/problems.js'
import { shortNameOf } from '../../signals/vocabulary.js'
import { waitingIn } from './signal-queue.js'
import { deliveredEvents, statusChange, statusOf } from './stream-settings.js'

const streamView = z.object({
  id: z.string(),
  description: z.string().nullable(),
  status: statusChange.shape.status,
  pushUrl: z.string().nullable().describe('Without its query, which may hold a secret. Null if the app polls.'),
  events: z.array(z.string()),
  waiting: z.number().describe('How many events the app has yet to take.'),
  lastError: z.string().nullable().describe('Of the latest event that is still failing, or was given up.'),
  createdAt: timestamp,
})

export const streamList = z.object({ items: z.array(streamView) })

export type StreamList = z.infer<typeof streamList>

/** An app's streams as admins read them. */
@Injectable()
export class StreamOverview {
  constructor(private readonly db: Database) {}

  async list(appId: string): Promise<StreamList> {
    const app = await this.db.app.findUnique({ where: { id: appId }, select: { stream: true } })
    if (!app) {
      throw notFound('app', appId)
    }
    return { items: app.stream ? [await this.view(app.stream)] : [] }
  }

  private async view(stream: AppStream): Promise<z.infer<typeof streamView>> {
    const failure = await this.db.appNotice.findFirst({
      where: { ...waitingIn(stream), status: { in: ['pending', 'failed'] }, lastError: { not: null } },
      orderBy: { id: 'desc' },
    })
    return {
      id: stream.id,
      description: stream.description,
      status: statusOf(stream).status,
      pushUrl: stream.pushUrl?.replace(/[?#].*/, '') ?? null,
      events: deliveredEvents(stream).map(shortNameOf),
      waiting: await this.db.appNotice.count({ where: waitingIn(stream) }),
      lastError: failure?.lastError ?? null,
      createdAt: stream.createdAt.toISOString(),
    }
  }
}
