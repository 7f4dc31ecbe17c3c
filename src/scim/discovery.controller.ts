import { Controller, Get, Param, UseGuards } from '@nestjs/common'
import { ApiExcludeController } from '@nestjs/swagger'
import { Access } from '../http/route-access.js'
import { ScimDiscovery } from './scim-discovery.js'
import { For, ScimGuard, type Tenant } from './scim.guard.js'

/** RFC 7644, section 4. */
@Controller('scim/v2')
@ApiExcludeController()
@UseGuards(ScimGuard)
export class ScimDiscoveryController {
  constructor(private readonly discovery: ScimDiscovery) {}

  @Get('ServiceProviderConfig')
  @Access('anyone')
  config(@For() tenant: Tenant): object {
    return this.discovery.serviceProviderConfig(tenant)
  }

  @Get('ResourceTypes')
  @Access('anyone')
  types(@For() tenant: Tenant): object {
    return this.discovery.listResourceTypes(tenant)
  }

  @Get('ResourceTypes/:id')
  @Access('anyone')
  type(@Param('id') id: string, @For() tenant: Tenant): object {
    return this.discovery.readResourceType(id, tenant)
  }

  @Get('Schemas')
  @Access('anyone')
  schemas(@For() tenant: Tenant): object {
    return this.discovery.listSchemas(tenant)
  }

  @Get('Schemas/:id')
  @Access('anyone')
  schema(@Param('id') id: string, @For() tenant: Tenant): object {
    return this.discovery.readSchema(id, tenant)
  }
}
