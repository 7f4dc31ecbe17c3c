import { z } from 'zod'
import { storable } from '../audit/audit.js'
import { messageOf } from '../environment/operator-error.js'
import type { JsonObject } from '../http/merge-patch.js'
import type { Outbound } from '../http/outbound.js'
import { heedRetryAfter } from '../http/retry-after.js'
import { BadSignature, PublishedKeys } from '../providers/published-keys.js'
import type { SignalSettings } from '../providers/signal-settings.js'
import { isSameIssuer } from './event-token.js'
import { Refusal } from './refusal.js'
import { SCOPES } from './vocabulary.js'

const FRESH_MS = 3_600_000
/** Anyone can post an event, so a transmitter that fails is not asked again for each. */
const RETRY_MS = 5000

export const endpoint = z.url({ protocol: /^https?$/ })
const optionalEndpoint = endpoint.optional().catch(undefined)

const metadataSchema = z.object({
  issuer: z.string(),
  jwks_uri: endpoint,
  configuration_endpoint: optionalEndpoint,
  status_endpoint: optionalEndpoint,
  verification_endpoint: optionalEndpoint,
})

export type Metadata = z.infer<typeof metadataSchema>

const authorizationServerSchema = z.object({ issuer: z.string(), token_endpoint: endpoint })
const tokenSchema = z.object({ access_token: z.string(), expires_in: z.coerce.number().catch(60) })

/** A well-known name goes between the host and the path (SSF 1.0, 7.2). Some servers have it after the path. */
function wellKnownUrls(issuer: string, names: string[]): string[] {
  const { origin, pathname } = new URL(issuer)
  const path = pathname.replace(/\/$/, '')
  const urls = names.flatMap((name) => [`${origin}/.well-known/${name}${path}`, `${origin}${path}/.well-known/${name}`])
  return [...new Set(urls)]
}

export class UnexpectedStatus extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message)
  }
}

async function jsonOf(response: Response, url: string): Promise<unknown> {
  heedRetryAfter(response, url)
  if (!response.ok) {
    const text = storable(await response.text(), 300)
    throw new UnexpectedStatus(response.status, `${url} answered ${response.status}. ${text}`.trim())
  }
  return response.json().catch(() => undefined)
}

/** A provider's transmitter, as Holdfast reaches it: its metadata, its keys and its API. */
export class Transmitter {
  private readonly keys: PublishedKeys
  private discovered: { metadata: Promise<Metadata>; staleAt: number } | undefined
  private keyFailure: { error: unknown; until: number } | undefined
  private accessToken: { value: string; staleAt: number } | undefined

  constructor(
    readonly settings: SignalSettings,
    private readonly outbound: Outbound,
  ) {
    this.keys = new PublishedKeys(outbound)
  }

  metadata(): Promise<Metadata> {
    if (!this.discovered || this.discovered.staleAt < Date.now()) {
      const metadata = this.discover(['ssf-configuration', 'risc-configuration'], metadataSchema)
      const discovered = { metadata, staleAt: Date.now() + FRESH_MS }
      metadata.catch(() => (discovered.staleAt = Date.now() + RETRY_MS))
      this.discovered = discovered
    }
    return this.discovered.metadata
  }

  /** The claims of a token that it has signed. Any error but a `Refusal` means that its keys could not be had. */
  async verify(token: string, from: 'provider' | 'stranger'): Promise<JsonObject> {
    const metadata = await this.metadata()
    if (this.keyFailure && Date.now() < this.keyFailure.until) {
      throw this.keyFailure.error
    }
    try {
      return await this.keys.verify(metadata, token, from)
    } catch (error) {
      if (error instanceof BadSignature) {
        throw new Refusal('invalid_key', error.message)
      }
      this.keyFailure = { error, until: Date.now() + RETRY_MS }
      throw error
    }
  }

  /** Calls its API with the credentials, and gives the JSON of the answer. */
  async call(method: string, url: string, body?: JsonObject): Promise<unknown> {
    const headers = {
      authorization: `Bearer ${await this.bearerToken()}`,
      accept: 'application/json',
      ...(body && { 'content-type': 'application/json' }),
    }
    const response = await this.outbound.fetch(url, { method, headers, body: body && JSON.stringify(body) })
    if (response.status === 401 || response.status === 403) {
      this.accessToken = undefined
    }
    return jsonOf(response, url)
  }

  private async bearerToken(): Promise<string> {
    const { clientId, token = '' } = this.settings
    if (!clientId) {
      return token
    }
    if (!this.accessToken || this.accessToken.staleAt < Date.now()) {
      const answer = await this.requestToken(clientId)
      this.accessToken = { value: answer.access_token, staleAt: Date.now() + answer.expires_in * 800 }
    }
    return this.accessToken.value
  }

  private async requestToken(clientId: string): Promise<z.infer<typeof tokenSchema>> {
    const { tokenUrl, clientSecret = '', scope = `${SCOPES.manage} ${SCOPES.read}` } = this.settings
    const documents = ['oauth-authorization-server', 'openid-configuration']
    const url = tokenUrl ?? (await this.discover(documents, authorizationServerSchema)).token_endpoint
    // RFC 6749, 2.3.1 has both form-encoded inside Basic.
    const credentials = Buffer.from([clientId, clientSecret].map(encodeURIComponent).join(':')).toString('base64')
    const response = await this.outbound.fetch(url, {
      method: 'POST',
      headers: { authorization: `Basic ${credentials}`, 'content-type': 'application/x-www-form-urlencoded' },
      body: new URLSearchParams({ grant_type: 'client_credentials', scope }).toString(),
    })
    const answer = tokenSchema.safeParse(await jsonOf(response, url))
    if (!answer.success) {
      throw new Error(`${url} answered without an access token.`)
    }
    return answer.data
  }

  private async discover<Document extends { issuer: string }>(
    names: string[],
    schema: z.ZodType<Document>,
  ): Promise<Document> {
    const { issuer } = this.settings
    const faults: string[] = []
    for (const url of wellKnownUrls(issuer, names)) {
      const response = await this.outbound
        .fetch(url, { headers: { accept: 'application/json' } })
        .catch((error: unknown) => {
          throw new Error(`The transmitter cannot be reached: ${messageOf(error)}`, { cause: error })
        })
      heedRetryAfter(response, url)
      const { data } = schema.safeParse(await response.json().catch(() => undefined))
      if (response.ok && data && isSameIssuer(data.issuer, issuer)) {
        return data
      }
      faults.push(
        data
          ? `${url} is for the issuer ${storable(data.issuer, 200)}`
          : `${url} answered ${response.status}, without one`,
      )
    }
    throw new Error(`No ${names.join(' or ')} was found for ${issuer}: ${faults.join('; ')}.`)
  }
}
