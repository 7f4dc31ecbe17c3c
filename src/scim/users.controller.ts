import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post, Put, Query, Res, UseGuards } from '@nestjs/common'
import { ApiExcludeController } from '@nestjs/swagger'
import type { FastifyReply } from 'fastify'
import { Access } from '../http/route-access.js'
import { validate } from '../http/validation.js'
import { listQuery, patchRequest, shapeQuery, type ListQuery, type PatchRequest, type Shape } from './protocol.js'
import { ScimUsers } from './scim-users.js'
import { For, ScimGuard, type Tenant } from './scim.guard.js'
import { userResource, type UserResource } from './user-resource.js'

@Controller('scim/v2/Users')
@ApiExcludeController()
@UseGuards(ScimGuard)
export class ScimUsersController {
  constructor(private readonly users: ScimUsers) {}

  @Get()
  @Access('anyone')
  list(@Query({ schema: listQuery }) query: ListQuery, @For() tenant: Tenant): Promise<object> {
    return this.users.list(query, tenant)
  }

  @Post('.search')
  @Access('anyone')
  @HttpCode(200)
  search(@Body() body: unknown, @For() tenant: Tenant): Promise<object> {
    return this.users.list(validate(listQuery, body), tenant)
  }

  @Get(':id')
  @Access('anyone')
  read(@Param('id') id: string, @Query({ schema: shapeQuery }) shape: Shape, @For() tenant: Tenant): Promise<object> {
    return this.users.read(id, shape, tenant)
  }

  @Post()
  @Access('anyone')
  async create(
    @Body({ schema: userResource }) resource: UserResource,
    @For() tenant: Tenant,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<object> {
    const created = await this.users.create(resource, tenant)
    void reply.header('location', created.location)
    return created.resource
  }

  @Put(':id')
  @Access('anyone')
  replace(
    @Param('id') id: string,
    @Body({ schema: userResource }) resource: UserResource,
    @For() tenant: Tenant,
  ): Promise<object> {
    return this.users.replace(id, resource, tenant)
  }

  @Patch(':id')
  @Access('anyone')
  update(
    @Param('id') id: string,
    @Body({ schema: patchRequest }) body: PatchRequest,
    @For() tenant: Tenant,
  ): Promise<object> {
    return this.users.patch(id, body, tenant)
  }

  @Delete(':id')
  @Access('anyone')
  @HttpCode(204)
  delete(@Param('id') userId: string, @For() tenant: Tenant): Promise<void> {
    return this.users.delete(userId, tenant)
  }
}
