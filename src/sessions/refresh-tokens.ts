import { Injectable, type OnModuleInit } from '@nestjs/common'
import { createHmac, hkdfSync, timingSafeEqual } from 'node:crypto'
import type { Statement } from '../database/batches.js'
import { Database, type Transaction } from '../database/database.js'
import type { Session } from '../database/generated/client.js'
import { KeyRing } from '../secrets/key-ring.js'
import { hashToken, randomToken } from '../secrets/random-token.js'
import { serviceKey } from '../secrets/service-keys.js'
import { SESSION_ROW } from './session-row.js'

// By the database's clock, or an instance whose own is off would take a parallel tab for a thief.
const OVERLAP_BEGAN = "now() - interval '30 s'"

/** A token that has been replaced more often than this has no overlap. It bounds the row of a client in a loop. */
const MAX_EARLIER_USES = 100

const LATER_TOKEN = /^([\w-]{43})\.([1-9]\d{0,8})\.[\w-]{43}$/

const findChain = (name: string, given: Statement['given'], where: string): Statement => ({
  name,
  given,
  text: `SELECT n, ${SESSION_ROW}, token.hash, token.site_id AS "tokenSiteId", step AS "latestStep",
           CASE WHEN first_used_at < ${OVERLAP_BEGAN} THEN 0
             ELSE 1 + (SELECT count(*)::int FROM unnest(earlier_uses) used WHERE used >= ${OVERLAP_BEGAN})
           END AS "stepsInOverlap"
         FROM given JOIN auth_refresh_token token ON ${where} JOIN auth_session ON auth_session.id = token.session_id`,
})

const BY_LATER_TOKEN = findChain('find later refresh token', { chain: 'text' }, 'chain_hash = chain')
const BY_FIRST_TOKEN = findChain(
  'find first refresh token',
  { presented: 'text', successor: 'text' },
  'token.hash = coalesce((SELECT hash FROM auth_refresh_token WHERE hash = successor), presented)',
)

type ChainRow = Session & {
  hash: string
  tokenSiteId: string | null
  /** The latest that has been used. */
  latestStep: number
  /** How many steps, from that one back, were first used within the overlap. */
  stepsInOverlap: number
}

/** Which token of which chain. */
export interface TokenUse {
  hash: string
  chainHash?: string
  step: number
}

/** A part of a statement that notes the first use of the token in each row of `uses`. */
export const noteTokenUses = (uses: string): string => `
  UPDATE auth_refresh_token SET chain_hash = used_chain, step = used_step,
    first_used_at = CASE WHEN step < used_step THEN now() ELSE coalesce(first_used_at, now()) END,
    earlier_uses = CASE WHEN step < used_step AND first_used_at >= ${OVERLAP_BEGAN}
      THEN (first_used_at || earlier_uses)[:${MAX_EARLIER_USES}] END
  FROM ${uses} WHERE hash = used_hash AND (step < used_step OR (used_step = 0 AND chain_hash IS NULL))`

export interface PresentedToken {
  session: Session
  siteId: string | null
  /** The successor has been in use for too long: two parties hold this session. */
  superseded: boolean
}

export interface FoundToken extends PresentedToken {
  use: TokenUse
  successor: string
}

function foundToken(row: ChainRow, use: Omit<TokenUse, 'hash'>, successor: string): FoundToken {
  const { hash, tokenSiteId: siteId, latestStep, stepsInOverlap, ...session } = row
  return { session, siteId, superseded: latestStep - use.step > stepsInOverlap, use: { hash, ...use }, successor }
}

/**
 * The tokens that replace each other form a chain, which is one row however long it gets. The first is random. Each
 * later one is `<chain>.<step>.<MAC of both>`, where `chain` is a MAC of the first. So every token that was ever issued
 * is known again, and yields the same successor, although none is kept. The row has only the hashes of the first token
 * and of `chain`: even with the key, it yields no token.
 */
@Injectable()
export class RefreshTokens implements OnModuleInit {
  private key!: string
  private chainKey!: Buffer

  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
  ) {}

  async onModuleInit(): Promise<void> {
    this.key = await serviceKey(this.db, this.ring, 'refresh-token-rotation', randomToken)
    this.chainKey = Buffer.from(hkdfSync('sha256', this.key, '', 'holdfast refresh token chains', 32))
  }

  async first(tx: Transaction, sessionId: string, siteId: string | null): Promise<string> {
    const token = randomToken()
    await tx.refreshToken.create({ data: { hash: hashToken(token), sessionId, siteId } })
    return token
  }

  find(token: string): Promise<FoundToken | undefined> {
    const [, chain, step] = LATER_TOKEN.exec(token) ?? []
    return chain ? this.findLater(token, chain, Number(step)) : this.findFirst(token)
  }

  /** A keyed hash of a token, for a successor that has a row of its own. */
  successorOf(token: string): string {
    return createHmac('sha256', this.key).update(token).digest('base64url')
  }

  private async findLater(token: string, chain: string, step: number): Promise<FoundToken | undefined> {
    if (!timingSafeEqual(Buffer.from(token), Buffer.from(this.tokenAt(chain, step)))) {
      return undefined
    }
    const chainHash = hashToken(chain)
    const row = await this.db.batches.run<ChainRow>(BY_LATER_TOKEN, chainHash)
    // A database that has been restored does not know the tokens that were issued after its backup.
    const wasIssued = row && step <= row.latestStep + 1
    return wasIssued ? foundToken(row, { chainHash, step }, this.tokenAt(chain, step + 1)) : undefined
  }

  /**
   * A session from before migration 0013 has a row for each token that it had by then. The last of those is the first
   * of a chain. Each of the others is judged by its successor's row, as the step before that row's first.
   */
  private async findFirst(token: string): Promise<FoundToken | undefined> {
    const hash = hashToken(token)
    const storedSuccessor = this.successorOf(token)
    const row = await this.db.batches.run<ChainRow>(BY_FIRST_TOKEN, hash, hashToken(storedSuccessor))
    if (row?.hash !== hash) {
      return row && foundToken(row, { step: -1 }, storedSuccessor)
    }
    const chain = this.macOf(`chain ${token}`)
    return foundToken(row, { chainHash: hashToken(chain), step: 0 }, this.tokenAt(chain, 1))
  }

  private tokenAt(chain: string, step: number): string {
    return `${chain}.${step}.${this.macOf(`step ${chain}.${step}`)}`
  }

  private macOf(text: string): string {
    return createHmac('sha256', this.chainKey).update(text).digest('base64url')
  }
}
