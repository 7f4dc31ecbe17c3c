import { Body, Controller, Delete, Get, Param, Post, Query } from '@nestjs/common'
import { z } from 'zod'
import { Bindings } from '../accounts/bindings.js'
import { MailLinks } from '../accounts/mail-links.js'
import { emailAddress, Users } from '../accounts/users.js'
import { audit, actorFacts, changesOf } from '../audit/audit.js'
import { Database } from '../database/database.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { Answers } from '../http/openapi.js'
import { pageArguments, pageOf, pageQuery, toPage, type Page, type PageQuery } from '../http/paging.js'
import { notFound, Problem } from '../http/problems.js'
import { Mailer } from '../outbox/mailer.js'
import { LOCAL_PROVIDER } from '../providers/provider-registry.js'
import { SESSION_FIELDS, sessionView, type SessionView } from '../sessions/sessions.controller.js'
import { alive, Sessions } from '../sessions/sessions.js'
import { OwnerProof, ownerProof, type Proof } from './owner-proof.js'

const emailChange = ownerProof.extend({ email: emailAddress })
const confirmation = z.strictObject({ token: z.string().max(200) })

/** A person's own sessions, address and links. The rest of the profile is at /api/users/:id. */
@Controller('api/account')
export class AccountController {
  constructor(
    private readonly db: Database,
    private readonly mailer: Mailer,
    private readonly links: MailLinks,
    private readonly users: Users,
    private readonly bindings: Bindings,
    private readonly sessions: Sessions,
    private readonly owner: OwnerProof,
  ) {}

  @Get('sessions')
  @Access('user')
  @Answers(200, 'List your sessions, newest first', pageOf(sessionView.extend({ current: z.boolean() })))
  async listSessions(
    @Query({ schema: pageQuery }) query: PageQuery,
    @Caller() { userId, sessionId }: Actor,
  ): Promise<Page<SessionView>> {
    const rows = await this.db.session.findMany({
      ...pageArguments(query, ['ip', 'userAgent'], { userId, AND: alive() }, 'desc'),
      select: SESSION_FIELDS,
    })
    return toPage(rows, query, (row) => ({ ...row, current: row.id === sessionId }))
  }

  @Delete('sessions/:id')
  @Access('user')
  @Answers(204, 'End one of your sessions')
  endSession(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    const { userId } = actor
    return this.db.atomically(async (tx) => {
      if (!(await this.sessions.end(tx, { id, userId }, 'loggedOut'))) {
        throw notFound('session', id)
      }
      await audit(tx, 'session.ended', 'Its owner ended the session.', { ...actorFacts(actor), userId, sessionId: id })
    })
  }

  @Delete('identities/:providerId')
  @Access('user', { unboundOnly: true })
  @Answers(204, 'Remove your link to a provider')
  async unlink(
    @Param('providerId') providerId: string,
    @Body({ schema: ownerProof.optional() }) proof: Proof,
    @Caller() actor: Actor,
  ): Promise<void> {
    await this.owner.require(proof, actor)
    await this.sessions.changeOwnCredentials(actor, async (tx, { id, hasPassword, secondFactors, identities }) => {
      const hasOther = identities.some((link) => ![providerId, LOCAL_PROVIDER].includes(link.providerId))
      await this.bindings.unlink(tx, id, providerId, actor)
      if (!hasPassword && !hasOther && !secondFactors.includes('passkey')) {
        throw new Problem('lastWayIn')
      }
    })
  }

  @Post('email')
  @Access('user', { unboundOnly: true })
  @Answers(204, 'Have a link mailed to your new address. The answer is the same if another account has it')
  async changeEmail(
    @Body({ schema: emailChange }) { email, ...proof }: z.infer<typeof emailChange>,
    @Caller() actor: Actor,
  ): Promise<void> {
    this.mailer.require()
    await this.owner.require(proof, actor)
    await this.sessions.changeOwnCredentials(actor, async (tx, { id: userId }) => {
      if (!(await this.links.send(tx, { purpose: 'email', userId, email }, actor.site))) {
        throw new Problem(
          'throttled',
          'Several links are under way already. Use one of them, or try again in an hour.',
          { retryAfterSeconds: 3600 },
        )
      }
      await audit(tx, 'user.email-requested', `Asked to change the address to ${email}.`, {
        ...actorFacts(actor),
        userId,
        email,
      })
    })
  }

  // With a session, or a mistyped address would hand the account to whoever has that one.
  @Post('email/confirm')
  @Access('user', { unboundOnly: true })
  @Answers(204, 'Confirm your new address with the token of that link')
  async confirmEmail(
    @Body({ schema: confirmation }) { token }: z.infer<typeof confirmation>,
    @Caller() actor: Actor,
  ): Promise<void> {
    const link = await this.links.find('email', token, actor)
    const { userId, email } = link
    await this.sessions.changeOwnCredentials(actor, async (tx, user) => {
      if (userId !== user.id || !(await this.links.use(tx, link))) {
        throw new Problem('invalidLink')
      }
      await this.users.changeAddress(tx, user, email, { isProven: true })
      await audit(tx, 'user.updated', `Changed the address of ${user.email} to ${email}.`, {
        ...actorFacts(actor),
        userId,
        details: { changes: changesOf(user, { email }) },
      })
    })
  }
}
