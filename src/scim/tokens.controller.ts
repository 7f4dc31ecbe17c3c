import { Controller, Delete, Get, Param, Post } from '@nestjs/common'
import { Answers } from '../http/openapi.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { issuedToken, ScimTokens, tokenStatus, type IssuedToken, type TokenStatus } from './scim-tokens.js'

@Controller('api/providers/:id/scim-token')
export class ScimTokensController {
  constructor(private readonly tokens: ScimTokens) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'Whether a provider has a SCIM token', tokenStatus)
  read(@Param('id') providerId: string, @Caller() actor: Actor): Promise<TokenStatus> {
    return this.tokens.status(providerId, actor)
  }

  @Post()
  @Access('organizationAdmin')
  @Answers(201, "Make a provider's SCIM token. It replaces the earlier one", issuedToken)
  create(@Param('id') providerId: string, @Caller() actor: Actor): Promise<IssuedToken> {
    return this.tokens.issue(providerId, actor)
  }

  @Delete()
  @Access('organizationAdmin')
  @Answers(204, "Withdraw a provider's SCIM token. What SCIM has said stays")
  delete(@Param('id') providerId: string, @Caller() actor: Actor): Promise<void> {
    return this.tokens.withdraw(providerId, actor)
  }
}
