import { compactVerify, createLocalJWKSet, errors, type JSONWebKeySet } from 'jose'
import { setTimeout as sleep } from 'node:timers/promises'
import type { JsonObject } from '../http/merge-patch.js'
import type { Outbound } from '../http/outbound.js'

const MAX_AGE_MS = 600_000
/** How often a signature that fails may cause a fetch: from the token endpoint, and from anyone at all. */
const TRUSTED_GAP_MS = 1000
const STRANGER_GAP_MS = 10_000

type KeySet = ReturnType<typeof createLocalJWKSet>

/** What a discovery document says of its keys. */
interface KeyPublisher {
  jwks_uri: string
  id_token_signing_alg_values_supported?: string[]
}

export class BadSignature extends Error {}

export async function fetchKeys(outbound: Outbound, url: string): Promise<JSONWebKeySet> {
  const response = await outbound.fetch(url, { headers: { accept: 'application/json' } })
  const set = (await response.json().catch(() => undefined)) as JSONWebKeySet | undefined
  if (!response.ok || !Array.isArray(set?.keys)) {
    throw new Error(`${url} answered ${response.status}, without a key set.`)
  }
  return set
}

/** A provider that has no signing key signs with the client secret (OpenID Connect Core, 10.1). */
export const signsWithSecret = ({ id_token_signing_alg_values_supported: algorithms = [] }: KeyPublisher): boolean =>
  algorithms.length > 0 && algorithms.every((algorithm) => algorithm.startsWith('HS'))

async function payloadIfSigned(token: string, keys: KeySet | Uint8Array): Promise<Uint8Array | undefined> {
  try {
    return (await compactVerify(token, keys as KeySet)).payload
  } catch (error) {
    // A token without `kid` may fit several keys.
    if (error instanceof errors.JWKSMultipleMatchingKeys) {
      for await (const key of error) {
        const verified = await compactVerify(token, key).catch(() => undefined)
        if (verified) {
          return verified.payload
        }
      }
    }
    return undefined
  }
}

/** The provider's keys. They are fetched again when one is missing, so a rotation is followed at once. */
export class PublishedKeys {
  private current: { keys: Promise<KeySet>; url: string; fetchedAt: number } | undefined
  private refetchedAt = { provider: -Infinity, stranger: -Infinity }

  constructor(
    private readonly outbound: Outbound,
    private readonly clientSecret = '',
  ) {}

  /** The claims of a token that the provider signed. None of them is checked here. */
  async verify(server: KeyPublisher, token: string, from: 'provider' | 'stranger'): Promise<JsonObject> {
    const bySecret = signsWithSecret(server) && this.clientSecret !== ''
    const payload = await (bySecret
      ? payloadIfSigned(token, Buffer.from(this.clientSecret))
      : this.withPublished(server.jwks_uri, token, from))
    if (!payload) {
      throw new BadSignature(`The token is not signed by a key of ${server.jwks_uri}.`)
    }
    return JSON.parse(Buffer.from(payload).toString()) as JsonObject
  }

  private async withPublished(
    url: string,
    token: string,
    from: 'provider' | 'stranger',
  ): Promise<Uint8Array | undefined> {
    const cached =
      this.current?.url === url && Date.now() - this.current.fetchedAt < MAX_AGE_MS ? this.current.keys : undefined
    const tried = cached ?? this.fetch(url)
    const payload = await payloadIfSigned(token, await tried)
    if (payload || !cached) {
      return payload
    }

    const wait = this.refetchedAt[from] + (from === 'provider' ? TRUSTED_GAP_MS : STRANGER_GAP_MS) - Date.now()
    if (wait > 0 && from === 'provider') {
      await sleep(wait)
    }
    // Someone else has fetched in the meantime.
    if (this.current && this.current.keys !== tried) {
      return payloadIfSigned(token, await this.current.keys)
    }
    if (wait > 0 && from === 'stranger') {
      return undefined
    }
    this.refetchedAt[from] = Date.now()
    return payloadIfSigned(token, await this.fetch(url))
  }

  private fetch(url: string): Promise<KeySet> {
    const previous = this.current
    const keys = fetchKeys(this.outbound, url).then(createLocalJWKSet)
    this.current = { keys, url, fetchedAt: Date.now() }
    keys.catch(() => {
      if (this.current?.keys === keys) {
        this.current = previous
      }
    })
    return keys
  }
}
