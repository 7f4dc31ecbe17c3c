import { Body, Controller, Delete, Get, Param, Patch, Post, Query } from '@nestjs/common'
import type { JsonObject } from '../http/merge-patch.js'
import { Answers } from '../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../http/paging.js'
import { Access, Caller, type Actor } from '../http/route-access.js'
import { patchBody } from '../http/validation.js'
import {
  Organizations,
  organizationSettings,
  organizationView,
  type OrganizationSettings,
  type OrganizationView,
} from './organizations.js'

@Controller('api/organizations')
export class OrganizationsController {
  constructor(private readonly organizations: Organizations) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List organizations', pageOf(organizationView))
  list(@Query({ schema: pageQuery }) query: PageQuery, @Caller() actor: Actor): Promise<Page<OrganizationView>> {
    return this.organizations.list(query, actor)
  }

  @Post()
  @Answers(201, 'Create an organization', organizationView)
  create(
    @Body({ schema: organizationSettings }) body: OrganizationSettings,
    @Caller() actor: Actor,
  ): Promise<OrganizationView> {
    return this.organizations.create(body, actor)
  }

  @Get(':id')
  @Access('organizationAdmin')
  @Answers(200, 'Read an organization', organizationView)
  read(@Param('id') id: string, @Caller() actor: Actor): Promise<OrganizationView> {
    return this.organizations.read(id, actor)
  }

  @Patch(':id')
  @Answers(200, 'Change an organization', organizationView)
  update(
    @Param('id') id: string,
    @Body({ schema: patchBody }) patch: JsonObject,
    @Caller() actor: Actor,
  ): Promise<OrganizationView> {
    return this.organizations.update(id, patch, actor)
  }

  @Delete(':id')
  @Answers(204, 'Delete an organization and its memberships')
  delete(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.organizations.delete(id, actor)
  }
}
