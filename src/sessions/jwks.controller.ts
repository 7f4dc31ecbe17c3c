import { Controller, Get, Header } from '@nestjs/common'
import type { JSONWebKeySet } from 'jose'
import { z } from 'zod'
import { Answers } from '../http/openapi.js'
import { Access } from '../http/route-access.js'
import { SigningKeys } from './signing-keys.js'

@Controller('.well-known')
export class JwksController {
  constructor(private readonly keys: SigningKeys) {}

  @Get('jwks.json')
  @Access('anyone')
  @Header('cache-control', 'public, max-age=300')
  @Answers(200, 'The keys that verify access tokens', z.object({ keys: z.array(z.record(z.string(), z.string())) }))
  jwks(): Promise<JSONWebKeySet> {
    return this.keys.published('access')
  }
}
