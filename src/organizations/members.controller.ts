import { Body, Controller, Delete, Get, Param, Patch, Post, Query, UseGuards } from '@nestjs/common'
import type { z } from 'zod'
import { Answers } from '../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../http/paging.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { memberPatch, Members, memberView, newMember, type MemberPatch, type MemberView } from './members.js'
import { OwnOrganization } from './own-organization.guard.js'

@Controller('api/organizations/:id/members')
@UseGuards(OwnOrganization)
export class MembersController {
  constructor(private readonly members: Members) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List the members of an organization', pageOf(memberView))
  list(@Param('id') id: string, @Query({ schema: pageQuery }) query: PageQuery): Promise<Page<MemberView>> {
    return this.members.list(id, query)
  }

  @Post()
  @Access('organizationAdmin')
  @Answers(201, 'Add a member', memberView)
  add(
    @Param('id') id: string,
    @Body({ schema: newMember }) body: z.infer<typeof newMember>,
    @Caller() actor: Actor,
  ): Promise<MemberView> {
    return this.members.add(id, body, actor)
  }

  @Get(':userId')
  @Access('organizationAdmin')
  @Answers(200, 'Read a member', memberView)
  read(@Param('id') id: string, @Param('userId') userId: string): Promise<MemberView> {
    return this.members.read(id, userId)
  }

  @Patch(':userId')
  @Access('organizationAdmin')
  @Answers(200, "Change a member's role or department", memberView)
  update(
    @Param('id') id: string,
    @Param('userId') userId: string,
    @Body({ schema: memberPatch }) patch: MemberPatch,
    @Caller() actor: Actor,
  ): Promise<MemberView> {
    return this.members.update(id, userId, patch, actor)
  }

  @Delete(':userId')
  @Access('organizationAdmin')
  @Answers(204, 'Remove a member, but for the roles that a provider manages')
  remove(@Param('id') id: string, @Param('userId') userId: string, @Caller() actor: Actor): Promise<void> {
    return this.members.remove(id, userId, actor)
  }
}
