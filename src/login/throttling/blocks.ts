import { Inject, Injectable } from '@nestjs/common'
import { isIP } from 'node:net'
import { z } from 'zod'
import { Credentials } from '../../accounts/credentials.js'
import { audit, AuditFacts } from '../../audit/audit.js'
import { Database, Transaction } from '../../database/database.js'
import { Prisma } from '../../database/generated/client.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { timestamp } from '../../http/openapi.js'
import { Page, PageQuery, toPage } from '../../http/paging.js'
import { notFound } from '../../http/problems.js'
import { networkOf } from '../../http/route-access.js'
import { hashToken } from '../../secrets/random-token.js'
import { hashOfName, keyOfName, limitsOf } from './throttle.js'

export const blockView = z.object({
  id: z.string(),
  network: z.string().nullable().describe('An IP address, or an IPv6 /64. Null if the name is blocked from anywhere.'),
  name: z
    .string()
    .nullable()
    .describe('As it was typed. Null if the block is on every name that is new at the address.'),
  guess: z.enum(['password', 'factor']),
  failures: z.number(),
  until: timestamp,
})

export type BlockView = z.infer<typeof blockView>

type Row = Omit<BlockView, 'id' | 'until'> & { account: string | null; until: Date }

const idOf = ({ network, account }: Row): string => hashToken(JSON.stringify([network, account])).slice(0, 22)

/** The addresses and names that the throttle holds, for an admin. */
@Injectable()
export class Blocks {
  constructor(
    private readonly db: Database,
    @Inject(SETTINGS) private readonly settings: Settings,
    credentials: Credentials,
  ) {
    credentials.reset.listen((tx, { email, host }) => this.forgetPasswordsOf(tx, email, host))
  }

  async list(query: PageQuery): Promise<Page<BlockView>> {
    const { q = '', cursor = '' } = query
    const matches = ({ id, name, network }: BlockView): boolean =>
      id > cursor && [name, network].join(' ').toLowerCase().includes(q.toLowerCase())
    const blocks = (await this.all()).filter(matches).sort((a, b) => (a.id < b.id ? -1 : 1))
    return toPage(blocks, query, (block) => block)
  }

  async all(): Promise<BlockView[]> {
    return (await this.rows(this.db)).map((row) => {
      const { network, name, guess, failures, until } = row
      return { id: idOf(row), network, name, guess, failures, until: until.toISOString() }
    })
  }

  /** Forgets the failures that make up one block. */
  lift(id: string, facts: AuditFacts): Promise<void> {
    return this.db.atomically(async (tx) => {
      const row = (await this.rows(tx)).find((candidate) => idOf(candidate) === id)
      if (!row) {
        throw notFound('block', id)
      }
      const { network, account, name } = row
      const kind = account === null ? { not: 'factor' } : undefined
      await tx.passwordAttempt.deleteMany({
        where: { failed: true, kind, network: network ?? undefined, account: account ?? undefined },
      })
      const target = [name, network].filter(Boolean).join(' at ')
      await audit(tx, 'auth.block.lifted', `Lifted the sign-in block on ${target}.`, {
        ...facts,
        email: name ?? undefined,
      })
    })
  }

  /** Forgets every failure from an IP address, or of a name. Gives how many there were. */
  liftFor(target: string, facts: AuditFacts): Promise<number> {
    const address = target.replace(/\/64$/, '')
    return this.db.atomically(async (tx) => {
      const count = isIP(address)
        ? (await tx.passwordAttempt.deleteMany({ where: { failed: true, network: networkOf(address) } })).count
        : await this.forgetName(tx, target)
      if (count > 0) {
        await audit(tx, 'auth.block.lifted', `Lifted the sign-in blocks on ${target}.`, facts)
      }
      return count
    })
  }

  /** On every site, and for second factors too. */
  async forgetName(tx: Transaction, name: string): Promise<number> {
    return tx.$executeRaw`DELETE FROM auth_attempt WHERE failed AND starts_with(account, ${hashOfName(name)})`
  }

  /** They were guesses at a password that is gone. Wrong second factors stay, or a mailbox would buy more tries. */
  private async forgetPasswordsOf(tx: Transaction, name: string, host: string): Promise<void> {
    const realm = await tx.site.findFirst({ where: { host }, select: { id: true } })
    await tx.passwordAttempt.deleteMany({
      where: { failed: true, account: keyOfName({ name, scope: realm?.id ?? null }) },
    })
  }

  private rows(tx: Transaction): Promise<Row[]> {
    const { perAddress, perName } = limitsOf(this.settings)
    const reached = (limit: number, network: string, account: string, where = 'true'): Prisma.Sql => Prisma.sql`
      SELECT ${Prisma.raw(network)} AS network, ${Prisma.raw(account)} AS account,
        CASE WHEN ${Prisma.raw(account)} IS NOT NULL THEN COALESCE(min(name), 'a name') END AS name,
        CASE WHEN bool_and(kind = 'factor') THEN 'factor' ELSE 'password' END AS guess, count(*)::int AS failures,
        (array_agg(expires_at ORDER BY expires_at DESC))[${limit}::int] AS until
      FROM auth_attempt WHERE failed AND expires_at > ${new Date()} AND ${Prisma.raw(where)}
      GROUP BY 1, 2 HAVING count(*) >= ${limit}::int`
    return tx.$queryRaw<Row[]>`
      ${reached(perAddress, 'network', 'NULL::text', "kind <> 'factor'")}
      UNION ALL ${reached(perName, 'NULL::text', 'account')}
      UNION ALL ${reached(perAddress, 'network', 'account')}`
  }
}
