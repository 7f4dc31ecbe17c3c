import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { actorFacts } from '../audit/audit.js'
import { timestamp } from '../http/openapi.js'
import type { Page } from '../http/paging.js'
import type { Actor } from '../http/route-access.js'
import { SigningKeys, type SigningKey } from './signing-keys.js'

export const signingKeyView = z.object({
  id: z.string().describe('Its `kid`.'),
  purpose: z.enum(['access', 'apps', 'saml']),
  alg: z.string(),
  state: z.enum(['next', 'active', 'retired']),
  activeAt: timestamp,
})

export type SigningKeyView = Pick<SigningKey, 'id' | 'purpose' | 'alg' | 'activeAt'> &
  Pick<z.infer<typeof signingKeyView>, 'state'>

/** The signing keys as a superadmin lists, rotates and withdraws them. */
@Injectable()
export class SigningKeyAdmin {
  constructor(private readonly keys: SigningKeys) {}

  async list(): Promise<Page<SigningKeyView>> {
    await this.keys.fresh()
    return { items: this.keys.of().map((key) => this.toView(key)), nextCursor: null }
  }

  async rotate(inSeconds: number, actor: Actor, only?: 'saml'): Promise<Page<SigningKeyView>> {
    await this.keys.rotate(inSeconds, actorFacts(actor), only)
    return this.list()
  }

  withdraw(id: string, actor: Actor): Promise<void> {
    return this.keys.withdraw(id, actorFacts(actor))
  }

  private toView(key: SigningKey): SigningKeyView {
    const { id, purpose, alg, activeAt, createdAt } = key
    return { id, purpose, alg, state: this.keys.stateOf(key), activeAt: activeAt > createdAt ? activeAt : createdAt }
  }
}
