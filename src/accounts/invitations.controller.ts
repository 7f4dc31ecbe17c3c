import { Body, Controller, Delete, Get, Param, Post, Query, UseGuards } from '@nestjs/common'
import type { z } from 'zod'
import { Answers } from '../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../http/paging.js'
import { Access, Caller, From, type Actor, type Client } from '../http/route-access.js'
import { OwnOrganization } from '../organizations/own-organization.guard.js'
import {
  acceptance,
  invitationPreview,
  Invitations,
  invitationView,
  newInvitation,
  type InvitationView,
} from './invitations.js'

const tokenBody = acceptance.pick({ token: true })

@Controller('api')
export class InvitationsController {
  constructor(private readonly invitations: Invitations) {}

  @Get('organizations/:id/invitations')
  @Access('organizationAdmin')
  @UseGuards(OwnOrganization)
  @Answers(200, 'List open invitations', pageOf(invitationView))
  list(
    @Param('id') organizationId: string,
    @Query({ schema: pageQuery }) query: PageQuery,
  ): Promise<Page<InvitationView>> {
    return this.invitations.listOpen(organizationId, query)
  }

  @Post('organizations/:id/invitations')
  @Access('organizationAdmin')
  @UseGuards(OwnOrganization)
  @Answers(201, 'Invite someone by mail', invitationView)
  create(
    @Param('id') id: string,
    @Body({ schema: newInvitation }) body: z.infer<typeof newInvitation>,
    @Caller() actor: Actor,
  ): Promise<InvitationView> {
    return this.invitations.create(id, body, actor)
  }

  @Delete('organizations/:id/invitations/:invitationId')
  @Access('organizationAdmin')
  @UseGuards(OwnOrganization)
  @Answers(204, 'Withdraw an invitation')
  delete(@Param('id') id: string, @Param('invitationId') invitationId: string, @Caller() actor: Actor): Promise<void> {
    return this.invitations.delete(id, invitationId, actor)
  }

  @Post('auth/invitation/preview')
  @Access('anyone')
  @Answers(200, 'Read an invitation by its token, without using it', invitationPreview)
  preview(
    @Body({ schema: tokenBody }) { token }: z.infer<typeof tokenBody>,
    @From() client: Client,
  ): Promise<z.infer<typeof invitationPreview>> {
    return this.invitations.preview(token, client)
  }

  @Post('auth/invitation/accept')
  @Access('anyone')
  @Answers(204, 'Accept an invitation')
  accept(@Body({ schema: acceptance }) body: z.infer<typeof acceptance>, @From() client: Client): Promise<void> {
    return this.invitations.accept(body, client)
  }
}
