import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { Chores, expired } from '../database/chores.js'
import { Database, secondsFromNow } from '../database/database.js'
import { TRIM_SECONDS, trimSource, trimTable } from '../database/stranger-rows.js'
import { KeyRing } from './key-ring.js'
import { hashToken, randomToken } from './random-token.js'

/** What a ticket is for. A token of one kind opens no ticket of another. */
export interface TicketKind<T> {
  name: string
  seconds: number
  /** Carries the type of the value, and is never set. */
  value?: T
}

const hashOf = (kind: TicketKind<unknown>, token: string): string => hashToken(`${kind.name}:${token}`)

/** Sealed values that wait in the database, for a short time, for the one request that brings their token. */
@Injectable()
export class Tickets implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly chores: Chores,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.sweep('tickets', (limit) => this.db.ticket.deleteMany({ where: expired(), limit }))
    this.chores.every(TRIM_SECONDS, "trim strangers' tickets", () => trimTable(this.db, 'auth_ticket'))
  }

  /** Issuing under a token that is in use replaces its value. */
  issue<T>(kind: TicketKind<T>, value: T, token = randomToken()): Promise<string> {
    return this.store(kind, value, token, null)
  }

  /** For a request that anyone can make. Each network keeps only its newest tickets of a kind. */
  async issueToStranger<T>(network: string, kind: TicketKind<T>, value: T, token = randomToken()): Promise<string> {
    const source = `${kind.name} ${network}`
    await this.store(kind, value, token, source)
    await trimSource(this.db, 'auth_ticket', source)
    return token
  }

  async peek<T>(kind: TicketKind<T>, token: string): Promise<T | undefined> {
    const row = await this.db.ticket.findUnique({ where: { hash: hashOf(kind, token), expiresAt: { gt: new Date() } } })
    return row ? this.ring.open<T>(`auth_ticket/${row.hash}`, row.sealed) : undefined
  }

  /** Of any number of callers, one gets the value. */
  async take<T>(kind: TicketKind<T>, token: string): Promise<T | undefined> {
    const hash = hashOf(kind, token)
    const [row] = await this.db.$queryRaw<{ sealed: string }[]>`
      DELETE FROM auth_ticket WHERE hash = ${hash} AND expires_at > now() RETURNING sealed`
    return row && this.ring.open<T>(`auth_ticket/${hash}`, row.sealed)
  }

  private async store<T>(kind: TicketKind<T>, value: T, token: string, source: string | null): Promise<string> {
    const hash = hashOf(kind, token)
    const row = {
      sealed: this.ring.seal(`auth_ticket/${hash}`, value),
      source,
      expiresAt: secondsFromNow(kind.seconds),
    }
    await this.db.ticket.upsert({ where: { hash }, create: { hash, ...row }, update: row })
    return token
  }
}
