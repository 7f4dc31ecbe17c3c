import { z } from 'zod'
import { timestamp } from '../../http/openapi.js'

export const peerView = z.object({
  entityId: z.string().nullable().describe('Null until `metadataUrl` has been read.'),
  acsUrls: z.array(z.string()).describe('Assertions go nowhere else.'),
  certificates: z.array(z.object({ sha256: z.string(), notAfter: timestamp })).describe('They verify its requests.'),
  signedRequestsOnly: z.boolean(),
  logoutUrl: z.string().nullable().describe('Where it is told that a session has ended. Null if it cannot be told.'),
  checkedAt: timestamp.nullable().describe('When `metadataUrl` was last tried.'),
  error: z.string().nullable().describe('Why that failed. The last good copy is in use.'),
})

export type PeerView = z.infer<typeof peerView>
