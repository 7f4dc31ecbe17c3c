import { Body, Controller, Post, Query } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import { ApiBody, ApiConsumes } from '@nestjs/swagger'
import { z } from 'zod'
import { Access } from '../../http/route-access.js'
import { Answers, timestamp } from '../../http/openapi.js'
import { invalidInput } from '../../http/problems.js'
import type { BodyOptions } from '../../http/server.js'
import { Fault } from '../checklist.js'
import {
  certificateWarnings,
  describeCertificates,
  MAX_METADATA_BYTES,
  METADATA_TOO_LARGE,
  metadataWarnings,
  readMetadata,
} from './idp-metadata.js'

const summary = z.object({
  entityId: z.string(),
  ssoUrl: z.string(),
  ssoBinding: z.enum(['redirect', 'post']),
  sloUrl: z.string().nullable(),
  certificates: z.array(z.object({ sha256: z.string(), notAfter: timestamp })).describe('The signing certificates.'),
  warnings: z.array(z.string()),
})

const query = z.object({ entityId: z.string().trim().max(1024).optional().describe('Picks one of several providers.') })

@Controller('api/providers/saml')
export class MetadataController {
  @Post('metadata')
  @Access('organizationAdmin')
  @RouteConfig({
    body: 'bytes',
    maxBytes: MAX_METADATA_BYTES,
    tooLarge: METADATA_TOO_LARGE.message,
  } satisfies BodyOptions)
  @ApiConsumes('application/samlmetadata+xml')
  @ApiBody({ schema: { type: 'string', format: 'binary' } })
  @Answers(200, "Read an identity provider's metadata file, without saving it", summary)
  read(
    @Body() bytes: Buffer | undefined,
    @Query({ schema: query }) { entityId }: z.infer<typeof query>,
  ): z.infer<typeof summary> {
    try {
      const metadata = readMetadata(bytes ?? '', entityId || undefined, 'entityId')
      return {
        entityId: metadata.entityId,
        ssoUrl: metadata.sso.url,
        ssoBinding: metadata.sso.binding,
        sloUrl: metadata.slo?.url ?? null,
        certificates: describeCertificates(metadata),
        warnings: [...metadataWarnings(metadata, false), ...certificateWarnings(metadata)],
      }
    } catch (error) {
      throw error instanceof Fault ? invalidInput({ path: '', message: error.message }) : error
    }
  }
}
