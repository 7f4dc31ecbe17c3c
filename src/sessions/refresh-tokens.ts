import { Injectable, type OnModuleInit } from '@nestjs/common'
import { createHmac } from 'node:crypto'
import { Database, secondsFromNow, type Transaction } from '../database/database.js'
import type { Session } from '../database/generated/client.js'
import { KeyRing } from '../secrets/key-ring.js'
import { hashToken, randomToken } from '../secrets/random-token.js'
import { serviceKey } from '../secrets/service-keys.js'

const OVERLAP_SECONDS = 30

export interface Presented {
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

  async find(token: string): Promise<Presented | undefined> {
    const [hash, next] = [hashToken(token), hashToken(this.successorOf(token))]
    const rows = await this.db.refreshToken.findMany({
      where: { hash: { in: [hash, next] } },
      include: { session: true },
    })
    const found = rows.find((row) => row.hash === hash)
    const usedAt = rows.find((row) => row.hash === next)?.firstUsedAt
    return (
      found && {
        session: found.session,
        siteId: found.siteId,
        superseded: !!usedAt && usedAt < secondsFromNow(-OVERLAP_SECONDS),
      }
    )
  }

  async rotate(tx: Transaction, sessionId: string, siteId: string | null, token: string): Promise<string> {
    const successor = this.successorOf(token)
    await this.markUsed(tx, token)
    await tx.refreshToken.createMany({ data: { hash: hashToken(successor), sessionId, siteId }, skipDuplicates: true })
    return successor
  }

  /** From now on, its predecessor is on borrowed time. */
  async markUsed(tx: Transaction, token: string): Promise<string> {
    await tx.refreshToken.updateMany({
      where: { hash: hashToken(token), firstUsedAt: null },
      data: { firstUsedAt: new Date() },
    })
    return token
  }

  private successorOf(token: string): string {
    return createHmac('sha256', this.key).update(token).digest('base64url')
  }
}
