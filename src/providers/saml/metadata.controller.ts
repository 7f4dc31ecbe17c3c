import { Body, Controller, Post, Query } from '@nestjs/common'
import { RouteConfig } from '@nestjs/platform-fastify'
import { ApiBody, ApiConsumes } from '@nestjs/swagger'
import { z } from 'zod'
import { Answers } from '../../http/openapi.js'
import { Access } from '../../http/route-access.js'
import type { BodyOptions } from '../../http/server.js'
import { MAX_METADATA_BYTES, METADATA_TOO_LARGE } from './idp-metadata.js'
import { MetadataSummarizer, metadataSummary, type MetadataSummary } from './metadata-summarizer.js'

const query = z.object({ entityId: z.string().trim().max(1024).optional().describe('Picks one of several providers.') })

@Controller('api/providers/saml')
export class MetadataController {
  constructor(private readonly summarizer: MetadataSummarizer) {}

  @Post('metadata')
  @Access('organizationAdmin')
  @RouteConfig({
    body: 'bytes',
    maxBytes: MAX_METADATA_BYTES,
    tooLarge: METADATA_TOO_LARGE.message,
  } satisfies BodyOptions)
  @ApiConsumes('application/samlmetadata+xml')
  @ApiBody({ schema: { type: 'string', format: 'binary' } })
  @Answers(200, "Read an identity provider's metadata file, without saving it", metadataSummary)
  read(
    @Body() bytes: Buffer | undefined,
    @Query({ schema: query }) { entityId }: z.infer<typeof query>,
  ): MetadataSummary {
    return this.summarizer.summarize(bytes, entityId)
  }
}
