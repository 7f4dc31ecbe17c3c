import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post, Put, Query, Res, UseGuards } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import { ApiExcludeController } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import { Access } from '../http/route-access.js'
import type { BodyOptions } from '../http/server.js'
import { validate } from '../http/validation.js'
import { groupResource, type GroupResource } from './group-edit.js'
import { listQuery, patchRequest, shapeQuery, type ListQuery, type PatchRequest, type Shape } from './protocol.js'
import { ScimGroups } from './scim-groups.js'
import { For, ScimGuard, type Tenant } from './scim.guard.js'

const MANY_MEMBERS: BodyOptions = { maxBytes: 4 * 2 ** 20 }

@Controller('scim/v2/Groups')
@ApiExcludeController()
@UseGuards(ScimGuard)
export class ScimGroupsController {
  constructor(private readonly groups: ScimGroups) {}

  @Get()
  @Access('anyone')
  list(@Query({ schema: listQuery }) query: ListQuery, @For() tenant: Tenant): Promise<object> {
    return this.groups.list(query, tenant)
  }

  @Post('.search')
  @Access('anyone')
  @HttpCode(200)
  search(@Body() body: unknown, @For() tenant: Tenant): Promise<object> {
    return this.groups.list(validate(listQuery, body), tenant)
  }

  @Get(':id')
  @Access('anyone')
  read(@Param('id') id: string, @Query({ schema: shapeQuery }) shape: Shape, @For() tenant: Tenant): Promise<object> {
    return this.groups.read(id, shape, tenant)
  }

  @Post()
  @Access('anyone')
  @RouteConfig(MANY_MEMBERS)
  async create(
    @Body({ schema: groupResource }) resource: GroupResource,
    @For() tenant: Tenant,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<object> {
    const created = await this.groups.create(resource, tenant)
    void reply.header('location', created.location)
    return created.resource
  }

  @Put(':id')
  @Access('anyone')
  @RouteConfig(MANY_MEMBERS)
  replace(
    @Param('id') id: string,
    @Body({ schema: groupResource }) resource: GroupResource,
    @For() tenant: Tenant,
  ): Promise<object> {
    return this.groups.replace(id, resource, tenant)
  }

  /** It answers without the group, whose members would be read again for each one that is added. */
  @Patch(':id')
  @Access('anyone')
  @HttpCode(204)
  @RouteConfig(MANY_MEMBERS)
  update(
    @Param('id') id: string,
    @Body({ schema: patchRequest }) body: PatchRequest,
    @For() tenant: Tenant,
  ): Promise<void> {
    return this.groups.patch(id, body, tenant)
  }

  @Delete(':id')
  @Access('anyone')
  @HttpCode(204)
  delete(@Param('id') id: string, @For() tenant: Tenant): Promise<void> {
    return this.groups.delete(id, tenant)
  }
}
