import { Injectable } from '@nestjs/common'
import { notFound } from '../http/problems.js'
import { RESOURCE_TYPES, SCHEMAS, SERVICE_PROVIDER_CONFIG } from './discovery-documents.js'
import { listOf } from './protocol.js'
import type { Tenant } from './scim.guard.js'

const CORE = 'urn:ietf:params:scim:schemas:core:2.0'

interface DiscoveryDocument {
  id: string
}

function asResource(resourceType: string, document: DiscoveryDocument, { url }: Tenant): object {
  return {
    schemas: [`${CORE}:${resourceType}`],
    ...document,
    meta: { resourceType, location: `${url}/${resourceType}s/${document.id}` },
  }
}

function findDocument(documents: DiscoveryDocument[], id: string): DiscoveryDocument {
  const found = documents.find((document) => document.id === id)
  if (!found) {
    throw notFound('resource', id)
  }
  return found
}

/** Serves the discovery documents as SCIM resources, located under a tenant's URL. */
@Injectable()
export class ScimDiscovery {
  serviceProviderConfig({ url }: Tenant): object {
    return {
      schemas: [`${CORE}:ServiceProviderConfig`],
      ...SERVICE_PROVIDER_CONFIG,
      meta: { resourceType: 'ServiceProviderConfig', location: `${url}/ServiceProviderConfig` },
    }
  }

  listResourceTypes(tenant: Tenant): object {
    return listOf(RESOURCE_TYPES.map((type) => asResource('ResourceType', type, tenant)))
  }

  readResourceType(id: string, tenant: Tenant): object {
    return asResource('ResourceType', findDocument(RESOURCE_TYPES, id), tenant)
  }

  listSchemas(tenant: Tenant): object {
    return listOf(SCHEMAS.map((schema) => asResource('Schema', schema, tenant)))
  }

  readSchema(id: string, tenant: Tenant): object {
    return asResource('Schema', findDocument(SCHEMAS, id), tenant)
  }
}
