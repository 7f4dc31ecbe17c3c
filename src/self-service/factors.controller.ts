import { Body, Controller, Delete, Get, Param, Post } from '@nestjs/common'
import { z } from 'zod'
import { Credentials } from '../accounts/credentials.js'
import { Notices } from '../accounts/notices.js'
import { readUser, type UserView } from '../accounts/user-view.js'
import { audit, actorFacts } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import { Codes, newTotpSecret } from '../factors/codes.js'
import { credential, Passkeys } from '../factors/passkeys.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { Answers, timestamp } from '../http/openapi.js'
import { invalidInput, notFound, Problem } from '../http/problems.js'
import { line } from '../http/validation.js'
import { Tickets, type TicketKind } from '../secrets/tickets.js'
import { CurrentUser } from '../sessions/access.guard.js'
import { Sessions } from '../sessions/sessions.js'
import { messageOf } from '../environment/operator-error.js'
import { Sites } from '../sites/sites.js'
import { OwnerProof, ownerProof, type Proof } from './owner-proof.js'

/** Behind the session's id. */
const NEW_TOTP: TicketKind<string> = { name: 'new-totp', seconds: 900 }

const Enrolling = Access('user', { unboundOnly: true, despite: ['secondFactorSetupRequired'] })

const overview = z.object({
  totp: z.boolean(),
  passkeys: z.array(
    z.object({
      id: z.string(),
      name: z.string(),
      rpId: z.string(),
      createdAt: timestamp,
      lastUsedAt: timestamp.nullable(),
    }),
  ),
  recoveryCodesLeft: z.number(),
})
const totpSecret = z.object({ secret: z.string(), uri: z.string().describe('An otpauth:// URI, for a QR code.') })
const totpBody = z.strictObject({ totp: z.string().max(100) })
const passkeyBody = z.strictObject({ passkey: credential, name: line().default('Passkey') })
const withCodes = z.object({
  recoveryCodes: z.array(z.string()).optional().describe('Shown this once. They come with the first factor.'),
})

type WithCodes = z.infer<typeof withCodes>

@Controller('api/account')
export class FactorsController {
  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly tickets: Tickets,
    private readonly codes: Codes,
    private readonly passkeys: Passkeys,
    private readonly credentials: Credentials,
    private readonly sessions: Sessions,
    private readonly owner: OwnerProof,
    private readonly notices: Notices,
  ) {}

  @Get('second-factors')
  @Access('user', { despite: ['secondFactorSetupRequired'] })
  @Answers(200, 'List your second factors', overview)
  async list(@CurrentUser() { id: userId, secondFactors }: UserView): Promise<object> {
    const select = { id: true, name: true, rpId: true, createdAt: true, lastUsedAt: true }
    return {
      totp: secondFactors.includes('totp'),
      passkeys: await this.db.passkey.findMany({ where: { userId }, select, orderBy: { id: 'asc' } }),
      recoveryCodesLeft: await this.db.recoveryCode.count({ where: { userId } }),
    }
  }

  @Post('totp')
  @Enrolling
  @Answers(200, 'Get a TOTP secret. It counts once it is confirmed', totpSecret)
  async beginTotp(
    @Body({ schema: ownerProof.optional() }) proof: Proof,
    @Caller() actor: Actor,
    @CurrentUser() user: UserView,
  ): Promise<z.infer<typeof totpSecret>> {
    await this.owner.require(proof, actor)
    const made = newTotpSecret((await this.sites.appearanceOf(actor.site)).name, user.email)
    await this.tickets.issue(NEW_TOTP, made.secret, actor.sessionId)
    return made
  }

  @Post('totp/confirm')
  @Enrolling
  @Answers(200, 'Confirm the secret with a code. Your other sessions end', withCodes)
  async confirmTotp(
    @Body({ schema: totpBody }) { totp }: z.infer<typeof totpBody>,
    @Caller() actor: Actor,
  ): Promise<WithCodes> {
    const secret = await this.tickets.peek(NEW_TOTP, actor.sessionId ?? '')
    if (!secret) {
      throw invalidInput({ path: 'totp', message: 'has no secret to confirm; get one with POST /api/account/totp' })
    }
    const added = await this.add(actor, 'an authenticator app', async (tx) => {
      if (!(await this.codes.setTotp(tx, actor.userId, secret, totp))) {
        throw invalidInput({ path: 'totp', message: "is not the current code; check the device's clock" })
      }
    })
    await this.tickets.take(NEW_TOTP, actor.sessionId ?? '')
    return added
  }

  @Delete('totp')
  @Access('user', { unboundOnly: true })
  @Answers(204, 'Remove your authenticator app')
  removeTotp(@Body({ schema: ownerProof.optional() }) proof: Proof, @Caller() actor: Actor): Promise<void> {
    return this.remove(proof, actor, 'totp', (tx) => tx.totpFactor.deleteMany({ where: { userId: actor.userId } }))
  }

  @Post('passkeys/options')
  @Enrolling
  @Answers(200, 'The options for navigator.credentials.create()', z.looseObject({}))
  async beginPasskey(
    @Body({ schema: ownerProof.optional() }) proof: Proof,
    @Caller() actor: Actor,
    @CurrentUser() user: UserView,
  ): Promise<object> {
    await this.owner.require(proof, actor)
    return this.passkeys.creationOptions(user, actor.site, (await this.sites.appearanceOf(actor.site)).name)
  }

  @Post('passkeys')
  @Enrolling
  @Answers(201, 'Add the passkey that the browser made. Your other sessions end', withCodes)
  async addPasskey(
    @Body({ schema: passkeyBody }) { passkey, name }: z.infer<typeof passkeyBody>,
    @Caller() actor: Actor,
  ): Promise<WithCodes> {
    const data = await this.passkeys.verifyCreation(actor.userId, passkey, actor.site).catch((error: unknown) => {
      throw invalidInput({ path: 'passkey', message: `was not accepted: ${messageOf(error)}` })
    })
    return this.add(actor, `the passkey "${name}"`, async (tx) => {
      if (!(await tx.passkey.createMany({ data: { ...data, name }, skipDuplicates: true })).count) {
        throw new Problem('alreadyExists', 'This passkey is in use already.')
      }
    })
  }

  @Delete('passkeys/:id')
  @Access('user', { unboundOnly: true })
  @Answers(204, 'Remove one of your passkeys')
  removePasskey(
    @Param('id') id: string,
    @Body({ schema: ownerProof.optional() }) proof: Proof,
    @Caller() actor: Actor,
  ): Promise<void> {
    return this.remove(proof, actor, id, (tx) => tx.passkey.deleteMany({ where: { id, userId: actor.userId } }))
  }

  @Post('recovery-codes')
  @Access('user', { unboundOnly: true })
  @Answers(200, 'Replace your recovery codes', withCodes)
  async renewCodes(@Body({ schema: ownerProof.optional() }) proof: Proof, @Caller() actor: Actor): Promise<WithCodes> {
    await this.owner.require(proof, actor)
    return this.sessions.changeOwnCredentials(actor, async (tx, { id: userId, secondFactors }) => {
      if (secondFactors.length === 0) {
        throw new Problem('notFound', 'There is no second factor to recover.')
      }
      await this.notices.send(tx, userId, 'factors', 'Its recovery codes were replaced.')
      await audit(tx, 'auth.second-factor.added', 'Replaced the recovery codes.', { ...actorFacts(actor), userId })
      return { recoveryCodes: await this.codes.newRecoveryCodes(tx, userId) }
    })
  }

  private add(actor: Actor, what: string, store: (tx: Transaction) => Promise<void>): Promise<WithCodes> {
    return this.sessions.changeOwnCredentials(actor, async (tx, { id: userId, secondFactors }) => {
      await store(tx)
      // They were opened without it.
      await this.credentials.withdraw(tx, { userId, id: { not: actor.sessionId ?? '' } })
      await this.notices.send(tx, userId, 'factors', `It has a new second factor: ${what}.`)
      await audit(tx, 'auth.second-factor.added', `Added ${what}.`, { ...actorFacts(actor), userId })
      return secondFactors.length === 0 ? { recoveryCodes: await this.codes.newRecoveryCodes(tx, userId) } : {}
    })
  }

  private async remove(
    proof: Proof,
    actor: Actor,
    id: string,
    drop: (tx: Transaction) => Promise<{ count: number }>,
  ): Promise<void> {
    await this.owner.require(proof, actor)
    await this.sessions.changeOwnCredentials(actor, async (tx, { id: userId }) => {
      if (!(await drop(tx)).count) {
        throw notFound('second factor', id)
      }
      if ((await readUser(tx, userId)).secondFactors.length === 0) {
        await tx.recoveryCode.deleteMany({ where: { userId } })
      }

      await this.credentials.voidPending(tx, userId)
      await this.notices.send(
        tx,
        userId,
        'factors',
        `${id === 'totp' ? 'Its authenticator app' : 'A passkey'} was removed.`,
      )
      await audit(tx, 'auth.second-factor.removed', `Removed the second factor ${id}.`, {
        ...actorFacts(actor),
        userId,
      })
    })
  }
}
