import { Controller, Get, Param } from '@nestjs/common'
import { ApiExcludeController } from '@nestjs/swagger'
import type { JsonObject } from '../../http/merge-patch.js'
import { Problem } from '../../http/problems.js'
import { Access, From, type Client } from '../../http/route-access.js'
import { DELIVERY_METHODS } from '../../signals/vocabulary.js'

/** SSF 1.0, 7.1. Each site is a transmitter, as it is an issuer. */
const metadataOf = (issuer: string): JsonObject => ({
  spec_version: '1_0',
  issuer,
  jwks_uri: `${issuer}/oidc/jwks`,
  delivery_methods_supported: Object.values(DELIVERY_METHODS),
  configuration_endpoint: `${issuer}/ssf/stream`,
  status_endpoint: `${issuer}/ssf/status`,
  verification_endpoint: `${issuer}/ssf/verify`,
  authorization_schemes: [{ spec_urn: 'urn:ietf:rfc:6749' }],
  default_subjects: 'ALL',
})

@Controller('.well-known/ssf-configuration')
@ApiExcludeController()
export class TransmitterMetadataController {
  @Get()
  @Access('anyone')
  read(@From() { site }: Client): JsonObject {
    return metadataOf(site.url)
  }

  /** For a public URL with a path, which goes after the well-known name (SSF 1.0, 7.2). */
  @Get('*')
  @Access('anyone')
  readByPath(@Param('*') path: string, @From() { site }: Client): JsonObject {
    if (new URL(site.url).pathname !== `/${path}`) {
      throw new Problem('notFound')
    }
    return metadataOf(site.url)
  }
}
