import { Injectable } from '@nestjs/common'
import { z } from 'zod'
import { timestamp } from '../../http/openapi.js'
import { invalidInput } from '../../http/problems.js'
import { Fault } from '../checklist.js'
import { certificateWarnings, describeCertificates, metadataWarnings, readMetadata } from './idp-metadata.js'

export const metadataSummary = z.object({
  entityId: z.string(),
  ssoUrl: z.string(),
  ssoBinding: z.enum(['redirect', 'post']),
  sloUrl: z.string().nullable(),
  certificates: z.array(z.object({ sha256: z.string(), notAfter: timestamp })).describe('The signing certificates.'),
  warnings: z.array(z.string()),
})

export type MetadataSummary = z.infer<typeof metadataSummary>

/** Tells an admin what an identity provider's metadata file holds, before they save it. */
@Injectable()
export class MetadataSummarizer {
  summarize(bytes: Buffer | undefined, entityId: string | undefined): MetadataSummary {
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
