import { Body, Controller, Delete, Get, Param, Post, Query } from '@nestjs/common'
import { z } from 'zod'
import { emailAddress } from '../accounts/users.js'
import { Answers } from '../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../http/paging.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { EmailChanges } from './email-changes.js'
import { OwnIdentities } from './own-identities.js'
import { OwnSessions, ownSessionView, type OwnSessionView } from './own-sessions.js'
import { ownerProof, type Proof } from './owner-proof.js'

const emailChange = ownerProof.extend({ email: emailAddress })
const confirmation = z.strictObject({ token: z.string().max(200) })

/** A person's own sessions, address and links. The rest of the profile is at /api/users/:id. */
@Controller('api/account')
export class AccountController {
  constructor(
    private readonly sessions: OwnSessions,
    private readonly identities: OwnIdentities,
    private readonly emailChanges: EmailChanges,
  ) {}

  @Get('sessions')
  @Access('user')
  @Answers(200, 'List your sessions, newest first', pageOf(ownSessionView))
  listSessions(@Query({ schema: pageQuery }) query: PageQuery, @Caller() actor: Actor): Promise<Page<OwnSessionView>> {
    return this.sessions.list(query, actor)
  }

  @Delete('sessions/:id')
  @Access('user')
  @Answers(204, 'End one of your sessions')
  endSession(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.sessions.end(id, actor)
  }

  @Delete('identities/:providerId')
  @Access('user', { unboundOnly: true })
  @Answers(204, 'Remove your link to a provider')
  unlink(
    @Param('providerId') providerId: string,
    @Body({ schema: ownerProof.optional() }) proof: Proof,
    @Caller() actor: Actor,
  ): Promise<void> {
    return this.identities.unlink(providerId, proof, actor)
  }

  @Post('email')
  @Access('user', { unboundOnly: true })
  @Answers(204, 'Have a link mailed to your new address. The answer is the same if another account has it')
  changeEmail(
    @Body({ schema: emailChange }) { email, ...proof }: z.infer<typeof emailChange>,
    @Caller() actor: Actor,
  ): Promise<void> {
    return this.emailChanges.request(email, proof, actor)
  }

  // With a session, or a mistyped address would hand the account to whoever has that one.
  @Post('email/confirm')
  @Access('user', { unboundOnly: true })
  @Answers(204, 'Confirm your new address with the token of that link')
  confirmEmail(
    @Body({ schema: confirmation }) { token }: z.infer<typeof confirmation>,
    @Caller() actor: Actor,
  ): Promise<void> {
    return this.emailChanges.confirm(token, actor)
  }
}
