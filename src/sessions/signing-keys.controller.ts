import { Body, Controller, Delete, Get, Param, Post } from '@nestjs/common'
import { z } from 'zod'
import { actorFacts } from '../audit/audit.js'
import { Caller, type Actor } from '../http/route-access.js'
import { Answers, timestamp } from '../http/openapi.js'
import { pageOf, type Page } from '../http/paging.js'
import { NOTICE_SECONDS, SigningKeys } from './signing-keys.js'

const keyList = pageOf(
  z.object({
    id: z.string().describe('Its `kid`.'),
    purpose: z.enum(['access', 'apps']),
    alg: z.string(),
    state: z.enum(['next', 'active', 'retired']),
    activeAt: timestamp,
  }),
)

const rotation = z.strictObject({
  inSeconds: z
    .number()
    .int()
    .min(0)
    .max(30 * 86_400)
    .default(NOTICE_SECONDS)
    .describe('How long the new keys are published before they sign.'),
})

@Controller('api/signing-keys')
export class SigningKeysController {
  constructor(private readonly keys: SigningKeys) {}

  @Get()
  @Answers(200, 'List the keys that sign tokens', keyList)
  async list(): Promise<Page<object>> {
    await this.keys.fresh()
    const items = this.keys.of().map((key) => {
      const { id, purpose, alg, activeAt, createdAt } = key
      return { id, purpose, alg, state: this.keys.stateOf(key), activeAt: activeAt > createdAt ? activeAt : createdAt }
    })
    return { items, nextCursor: null }
  }

  @Post('rotate')
  @Answers(200, 'Publish new keys. The old ones stay published for a while', keyList)
  async rotate(
    @Body({ schema: rotation.optional() }) { inSeconds }: z.infer<typeof rotation>,
    @Caller() actor: Actor,
  ): Promise<Page<object>> {
    await this.keys.rotate(inSeconds, actorFacts(actor))
    return this.list()
  }

  @Delete(':id')
  @Answers(204, 'Withdraw a key that is not active')
  withdraw(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.keys.withdraw(id, actorFacts(actor))
  }
}
