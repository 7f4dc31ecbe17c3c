import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import { clientFacts } from '../audit/audit.js'
import { BoundedAudit } from '../audit/bounded-audit.js'
import { Chores, expired } from '../database/chores.js'
import { Database, secondsFromNow, type Transaction } from '../database/database.js'
import type { MailLink } from '../database/generated/client.js'
import { lockUser } from '../database/locks.js'
import { Problem } from '../http/problems.js'
import type { Client, Site } from '../http/route-access.js'
import { Mailer } from '../outbox/mailer.js'
import { hashToken, randomToken } from '../secrets/random-token.js'
import { Sites } from '../sites/sites.js'

const PURPOSES = {
  'sign-in': { seconds: 900, lasts: '15 minutes', subject: 'Sign in to', lead: 'To sign in' },
  reset: { seconds: 3600, lasts: 'an hour', subject: 'Choose a new password for', lead: 'To choose a new password' },
  email: {
    seconds: 3600,
    lasts: 'an hour',
    subject: 'Confirm your new address for',
    lead: 'To make this the address of your account',
  },
}

/** So many links of one purpose may be valid at a time, which keeps strangers from flooding a mailbox. */
const MAX_OPEN = 3

export type Purpose = keyof typeof PURPOSES

/** The token is in the fragment, which reaches no server's log. The page uses it only when a person presses its button. */
export function linkUrl(site: Site, action: Purpose | 'invitation', token: string, redirect?: string): string {
  return `${site.url}/link?${new URLSearchParams({ action, ...(redirect && { redirect }) }).toString()}#token=${token}`
}

@Injectable()
export class MailLinks implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly mailer: Mailer,
    private readonly sites: Sites,
    private readonly chores: Chores,
    private readonly boundedAudit: BoundedAudit,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.sweep('mail links', (limit) => this.db.mailLink.deleteMany({ where: expired(), limit }))
  }

  /** False if too many are open. The caller holds the account's lock. */
  async send(
    tx: Transaction,
    link: { purpose: Purpose; userId: string; email: string },
    site: Site,
    redirect?: string,
  ): Promise<boolean> {
    const { purpose, userId, email } = link
    if ((await tx.mailLink.count({ where: { purpose, userId, expiresAt: { gt: new Date() } } })) >= MAX_OPEN) {
      return false
    }
    const { seconds, lasts, subject, lead } = PURPOSES[purpose]
    const token = randomToken()
    await tx.mailLink.create({
      data: { purpose, userId, email, hash: hashToken(token), expiresAt: secondsFromNow(seconds) },
    })
    await this.mailer.send(tx, {
      to: email,
      subject: `${subject} ${(await this.sites.appearanceOf(site, tx)).name}`,
      text: `${lead}, open this link:\n\n${linkUrl(site, purpose, token, redirect)}\n\nIt works once, for ${lasts}. If you did not ask for it, you need do nothing.\n`,
      validSeconds: seconds,
    })
    return true
  }

  /** Does not use the link up. */
  async find(purpose: Purpose, token: string, client: Client): Promise<MailLink> {
    const where = {
      hash: hashToken(token),
      purpose,
      expiresAt: { gt: new Date() },
      user: { host: client.site.realm.host },
    }
    const link = await this.db.mailLink.findUnique({ where })
    if (link) {
      return link
    }

    const reference = await this.boundedAudit.record(
      'auth.link.refused',
      `An emailed link (${purpose}) was refused: it is unknown, already used, expired or for another site.`,
      clientFacts(client),
    )
    throw new Problem('invalidLink', undefined, { reference })
  }

  /** Of any number of callers, one gets true. Binding deletes links under the same lock, so none outlives it. */
  async use(tx: Transaction, { hash, userId }: MailLink): Promise<boolean> {
    await lockUser(tx, userId)
    return (await tx.mailLink.deleteMany({ where: { hash } })).count === 1
  }
}
