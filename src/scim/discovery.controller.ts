import { Controller, Get, Param, UseGuards } from '@nestjs/common'
import { ApiExcludeController } from '@nestjs/swagger'
import { Access } from '../http/route-access.js'
import { notFound } from '../http/problems.js'
import { ENTERPRISE, GROUP, listOf, MAX_RESULTS, USER } from './protocol.js'
import { For, ScimGuard, type Tenant } from './scim.guard.js'
import { ATTRIBUTES } from './user-resource.js'

const CORE = 'urn:ietf:params:scim:schemas:core:2.0'

const USUAL = {
  type: 'string',
  multiValued: false,
  required: false,
  caseExact: false,
  mutability: 'readWrite',
  returned: 'default',
  uniqueness: 'none',
}

const attribute = (name: string, more: object = {}): object => ({ name, ...USUAL, ...more })
const strings = (names: readonly string[]): object[] => names.map((name) => attribute(name))
const complex = (name: string, subAttributes: object[], more: object = {}): object =>
  attribute(name, { type: 'complex', subAttributes, ...more })
const list = (name: string, parts: readonly string[]): object =>
  complex(name, [...strings(parts), attribute('primary', { type: 'boolean' })], { multiValued: true })
const references = (name: string, to: string, mutability: string): object =>
  complex(name, [...strings(['value', 'display']), attribute('$ref', { type: 'reference', referenceTypes: [to] })], {
    multiValued: true,
    mutability,
  })

const UNIQUE = { required: true, uniqueness: 'server' }

const SCHEMAS = [
  {
    id: USER,
    name: 'User',
    attributes: [
      attribute('userName', UNIQUE),
      attribute('active', { type: 'boolean' }),
      ...strings(ATTRIBUTES.plain),
      complex('name', strings(ATTRIBUTES.name)),
      ...ATTRIBUTES.lists.map((name) => list(name, ATTRIBUTES.item)),
      list('addresses', ATTRIBUTES.address),
      references('groups', 'Group', 'readOnly'),
    ],
  },
  {
    id: GROUP,
    name: 'Group',
    attributes: [attribute('displayName', UNIQUE), references('members', 'User', 'readWrite')],
  },
  {
    id: ENTERPRISE,
    name: 'EnterpriseUser',
    attributes: [...strings(ATTRIBUTES.enterprise), complex('manager', strings(['value', 'displayName']))],
  },
]

const TYPES = [
  {
    id: 'User',
    name: 'User',
    endpoint: '/Users',
    schema: USER,
    schemaExtensions: [{ schema: ENTERPRISE, required: false }],
  },
  { id: 'Group', name: 'Group', endpoint: '/Groups', schema: GROUP },
]

const described = (resourceType: string, { url }: Tenant, resources: { id: string }[]): { id: string }[] =>
  resources.map((resource) => ({
    schemas: [`${CORE}:${resourceType}`],
    ...resource,
    meta: { resourceType, location: `${url}/${resourceType}s/${resource.id}` },
  }))

function one(resources: { id: string }[], id: string): object {
  const found = resources.find((resource) => resource.id === id)
  if (!found) {
    throw notFound('resource', id)
  }
  return found
}

/** RFC 7644, section 4. */
@Controller('scim/v2')
@ApiExcludeController()
@UseGuards(ScimGuard)
export class ScimDiscoveryController {
  @Get('ServiceProviderConfig')
  @Access('anyone')
  config(@For() { url }: Tenant): object {
    const no = { supported: false }
    return {
      schemas: [`${CORE}:ServiceProviderConfig`],
      patch: { supported: true },
      filter: { supported: true, maxResults: MAX_RESULTS },
      bulk: { ...no, maxOperations: 0, maxPayloadSize: 0 },
      changePassword: no,
      sort: no,
      etag: no,
      authenticationSchemes: [
        { type: 'oauthbearertoken', name: 'Bearer token', description: "The provider's SCIM token.", primary: true },
      ],
      meta: { resourceType: 'ServiceProviderConfig', location: `${url}/ServiceProviderConfig` },
    }
  }

  @Get('ResourceTypes')
  @Access('anyone')
  types(@For() tenant: Tenant): object {
    return listOf(described('ResourceType', tenant, TYPES))
  }

  @Get('ResourceTypes/:id')
  @Access('anyone')
  type(@Param('id') id: string, @For() tenant: Tenant): object {
    return one(described('ResourceType', tenant, TYPES), id)
  }

  @Get('Schemas')
  @Access('anyone')
  schemas(@For() tenant: Tenant): object {
    return listOf(described('Schema', tenant, SCHEMAS))
  }

  @Get('Schemas/:id')
  @Access('anyone')
  schema(@Param('id') id: string, @For() tenant: Tenant): object {
    return one(described('Schema', tenant, SCHEMAS), id)
  }
}
