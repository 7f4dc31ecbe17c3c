import { Injectable, type OnModuleInit } from '@nestjs/common'
import { createHmac } from 'node:crypto'
import { Database, type Transaction } from '../database/database.js'
import type { Session } from '../database/generated/client.js'
import { KeyRing } from '../secrets/key-ring.js'
import { hashToken, randomToken } from '../secrets/random-token.js'
import { serviceKey } from '../secrets/service-keys.js'
import { SESSION_ROW } from './session-row.js'

const OVERLAP_SECONDS = 30

// By the database's clock, or an instance whose own is off would take a parallel tab for a thief.
const FIND = {
  name: 'find refresh token',
  given: { presented: 'text', successor: 'text' },
  text: `SELECT n, ${SESSION_ROW}, token.site_id AS "tokenSiteId",
           (SELECT first_used_at < now() - interval '${OVERLAP_SECONDS} s' FROM auth_refresh_token WHERE hash = successor) IS TRUE AS superseded
         FROM given JOIN auth_refresh_token token ON token.hash = presented
         JOIN auth_session ON auth_session.id = token.session_id`,
}

export interface PresentedToken {
  session: Session
  siteId: string | null
  /** The successor has been in use for too long: two parties hold this session. */
  superseded: boolean
}

/**
 * Only hashes are stored. A token's successor is a keyed hash of it, so an old token can yield the same successor
 * again although nobody keeps that successor.
 */
@Injectable()
export class RefreshTokens implements OnModuleInit {
  private key!: string

  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
  ) {}

  async onModuleInit(): Promise<void> {
    this.key = await serviceKey(this.db, this.ring, 'refresh-token-rotation', randomToken)
  }

  async first(tx: Transaction, sessionId: string, siteId: string | null): Promise<string> {
    const token = randomToken()
    await tx.refreshToken.create({ data: { hash: hashToken(token), sessionId, siteId } })
    return token
  }

  async find(token: string): Promise<PresentedToken | undefined> {
    const row = await this.db.batches.run<Session & { tokenSiteId: string | null; superseded: boolean }>(
      FIND,
      hashToken(token),
      hashToken(this.successorOf(token)),
    )
    if (!row) {
      return undefined
    }
    const { tokenSiteId: siteId, superseded, ...session } = row
    return { session, siteId, superseded }
  }

  successorOf(token: string): string {
    return createHmac('sha256', this.key).update(token).digest('base64url')
  }
}
