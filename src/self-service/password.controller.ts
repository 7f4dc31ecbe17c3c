import { Body, Controller, Param, Post } from '@nestjs/common'
import { z } from 'zod'
import { Credentials, Replacement } from '../accounts/credentials.js'
import { MailLinks } from '../accounts/mail-links.js'
import { hashNewPassword } from '../accounts/new-password.js'
import { lockedUser, requireSelfOrAdmin } from '../accounts/users.js'
import { actorFacts, clientFacts, type AuditFacts } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import { Access, Caller, From, type Actor, type Client } from '../http/route-access.js'
import { Answers } from '../http/openapi.js'
import { Problem } from '../http/problems.js'
import { Mailer } from '../outbox/mailer.js'
import { typedPassword } from '../providers/local/passwords.js'
import { Sessions } from '../sessions/sessions.js'
import { Sites } from '../sites/sites.js'
import { LinkRequests } from './link-requests.js'
import { OwnerProof, ownerProof } from './owner-proof.js'

const passwordChange = ownerProof.extend({
  password: typedPassword,
  mustChangePassword: z.boolean().default(false).describe("For a superadmin who sets someone else's."),
})

const resetRequest = z.object({ email: z.string().trim().max(320) })
const linkRequest = resetRequest.extend({ redirect: z.string().max(2000).optional() })
const reset = z.strictObject({ token: z.string().max(200), password: typedPassword })

/** Changing a password, and doing without one. */
@Controller('api/auth')
export class PasswordController {
  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly mailer: Mailer,
    private readonly links: MailLinks,
    private readonly requests: LinkRequests,
    private readonly credentials: Credentials,
    private readonly sessions: Sessions,
    private readonly owner: OwnerProof,
  ) {}

  @Post(':userId/password')
  @Access('user', { unboundOnly: true, despite: ['passwordChangeRequired'] })
  @Answers(204, "Change your password, or as a superadmin set someone else's. The account's other sessions end")
  async change(
    @Param('userId') userId: string,
    @Body({ schema: passwordChange }) body: z.infer<typeof passwordChange>,
    @Caller() actor: Actor,
  ): Promise<void> {
    requireSelfOrAdmin(actor, userId)
    if (userId !== actor.userId) {
      const hash = await hashNewPassword(this.db, body.password)
      return this.db.atomically((tx) =>
        this.set(tx, userId, hash, body.mustChangePassword, 'set by a superadmin', actorFacts(actor)),
      )
    }
    await this.owner.require(body, actor)
    const hash = await hashNewPassword(this.db, body.password, userId)
    await this.sessions.changeOwnCredentials(actor, (tx) =>
      this.set(tx, userId, hash, false, 'changed', actorFacts(actor)),
    )
  }

  @Post('passwordless')
  @Access('anyone', { unboundOnly: true })
  @Answers(204, 'Ask for a sign-in link. The answer is the same for every address')
  async askForLink(
    @Body({ schema: linkRequest }) { email, redirect }: z.infer<typeof linkRequest>,
    @From() client: Client,
  ): Promise<void> {
    await this.requests.take(
      { purpose: 'sign-in', email, redirect: redirect && (await this.sites.requireRedirect(client.site, redirect)) },
      client,
    )
  }

  @Post('password-reset')
  @Access('anyone', { unboundOnly: true })
  @Answers(204, 'Ask for a link to choose a new password. The answer is the same for every address')
  askForReset(
    @Body({ schema: resetRequest }) { email }: z.infer<typeof resetRequest>,
    @From() client: Client,
  ): Promise<void> {
    this.mailer.require()
    return this.requests.take({ purpose: 'reset', email }, client)
  }

  @Post('password-reset/confirm')
  @Access('anyone')
  @Answers(204, 'Choose a new password with the token of that link. It ends all sessions, and opens none')
  async reset(
    @Body({ schema: reset }) { token, password }: z.infer<typeof reset>,
    @From() client: Client,
  ): Promise<void> {
    const link = await this.links.find('reset', token, client)
    const hash = await hashNewPassword(this.db, password, link.userId)
    await this.db.atomically(async (tx) => {
      if (!(await this.links.use(tx, link))) {
        throw new Problem('invalidLink')
      }
      const facts = { ...clientFacts(client), actorId: link.userId }
      await this.credentials.mailboxProven(tx, link.userId, facts)
      await this.set(tx, link.userId, hash, false, 'reset by mail', facts)
    })
  }

  private async set(
    tx: Transaction,
    userId: string,
    hash: string,
    mustChange: boolean,
    how: Replacement,
    facts: AuditFacts,
  ): Promise<void> {
    const { coreIdProvider } = await lockedUser(tx, userId)
    if (coreIdProvider) {
      throw new Problem('coreIdUser', `The account is bound to "${coreIdProvider.id}". A superadmin can unbind it.`)
    }
    const isIssued = how === 'set by a superadmin'
    await this.credentials.replacePassword(tx, userId, { hash, mustChange, isIssued }, how, facts)
  }
}
