import { z } from 'zod'
import { httpUrl } from '../../http/urls.js'
import { line } from '../../http/validation.js'
import { BINDINGS, CIPHERS, NAME_ID_FORMATS, namesIn } from './identifiers.js'
import { MAX_CERTIFICATE_BYTES, MAX_METADATA_BYTES } from './limits.js'

// The field `saml` of an app. One of these says who the app is, and all else is optional:
//
//   { metadataUrl: https://wiki.example.com/mellon/metadata }
//   { metadataXml: <EntityDescriptor …> }
//   { entityId: https://wiki.example.com, acsUrl: https://wiki.example.com/saml/acs }

const exactUrl = httpUrl.refine((url) => !url.includes('*'), 'must be the exact URL, without a wildcard')

/** What metadata would say. */
const IN_PLACE_OF_METADATA = ['acsUrl', 'sloUrl', 'sloBinding', 'certificate'] as const

export const samlSettings = z
  .strictObject({
    metadataUrl: httpUrl.optional().describe('It is read again every hour.'),
    metadataXml: line(MAX_METADATA_BYTES).optional(),
    entityId: line(1024).optional().describe('With metadata, it picks one of several apps.'),
    acsUrl: exactUrl.optional().describe('Its assertion consumer service, for the POST binding.'),
    sloUrl: exactUrl.optional().describe('Its single logout service.'),
    sloBinding: z.enum(namesIn(BINDINGS)).optional().describe('Of `sloUrl`. The default is `redirect`.'),
    certificate: line(MAX_CERTIFICATE_BYTES)
      .optional()
      .describe('Verifies its requests, and encrypts for it. PEM or base64.'),
    nameIdFormat: z
      .enum(namesIn(NAME_ID_FORMATS))
      .optional()
      .describe('Overrides what the app asks for. If neither names one, it is `persistent`.'),
    requireSignedRequests: z.boolean().optional().describe('Always so if its metadata says `AuthnRequestsSigned`.'),
    sign: z.enum(['both', 'assertion', 'response']).optional().describe('The default is `both`.'),
    encryption: z.enum(namesIn(CIPHERS)).optional().describe('Encrypts assertions with this cipher.'),
    logoutWithoutBrowser: z
      .boolean()
      .optional()
      .describe("Its Redirect or POST logout URL ends a session without the browser's cookie, as Keycloak's does."),
    idpInitiated: z.boolean().optional().describe('`false` refuses sign-ins that the app has not asked for.'),
    relayState: line(2000).optional().describe("Goes with such a sign-in. The default is the app's `url`."),
  })
  .superRefine((saml, context) => {
    const refuse = (message: string, ...path: string[]): void => context.addIssue({ code: 'custom', path, message })
    if (saml.metadataUrl && saml.metadataXml) {
      refuse('must have metadataUrl or metadataXml, and not both; in a patch, set the other to null')
    } else if (saml.metadataUrl || saml.metadataXml) {
      for (const field of IN_PLACE_OF_METADATA.filter((field) => saml[field])) {
        refuse('comes from the metadata; leave it out, or in a patch set it to null', field)
      }
    } else {
      for (const field of (['entityId', 'acsUrl'] as const).filter((field) => !saml[field])) {
        refuse('is required, unless there is metadataUrl or metadataXml', field)
      }
    }
    if (saml.sloBinding && !saml.sloUrl) {
      refuse('needs sloUrl', 'sloBinding')
    }
  })

export type SamlSettings = z.infer<typeof samlSettings>
