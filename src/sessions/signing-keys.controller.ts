import { Body, Controller, Delete, Get, Param, Post } from '@nestjs/common'
import { z } from 'zod'
import { Answers } from '../http/openapi.js'
import { pageOf, type Page } from '../http/paging.js'
import { Caller, type Actor } from '../http/route-access.js'
import { SigningKeyAdmin, signingKeyView, type SigningKeyView } from './signing-key-admin.js'
import { NOTICE_SECONDS } from './signing-keys.js'

const keyList = pageOf(signingKeyView)

const rotation = z.strictObject({
  inSeconds: z
    .number()
    .int()
    .min(0)
    .max(30 * 86_400)
    .default(NOTICE_SECONDS)
    .describe('How long the new keys are published before they sign.'),
  purpose: z
    .literal('saml')
    .optional()
    .describe('Rotates the certificate for SAML apps, in place of the keys for tokens.'),
})

@Controller('api/signing-keys')
export class SigningKeysController {
  constructor(private readonly keys: SigningKeyAdmin) {}

  @Get()
  @Answers(200, 'List the keys that sign tokens', keyList)
  list(): Promise<Page<SigningKeyView>> {
    return this.keys.list()
  }

  @Post('rotate')
  @Answers(200, 'Publish new keys. The old ones stay published for a while', keyList)
  rotate(
    @Body({ schema: rotation.optional() }) { inSeconds, purpose }: z.infer<typeof rotation>,
    @Caller() actor: Actor,
  ): Promise<Page<SigningKeyView>> {
    return this.keys.rotate(inSeconds, actor, purpose)
  }

  @Delete(':id')
  @Answers(204, 'Withdraw a key that is not active')
  withdraw(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.keys.withdraw(id, actor)
  }
}
