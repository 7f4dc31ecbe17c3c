import { Injectable } from '@nestjs/common'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http'
import { Cache, type Learned } from '../../database/cache.js'
import { Database } from '../../database/database.js'
import type { Site } from '../../http/route-access.js'
import { SignInPace } from '../../login/queue/sign-in-pace.js'
import { hashToken } from '../../secrets/random-token.js'
import { MAX_CACHE_ENTRIES } from '../../sessions/session-owners.js'
import { ENTRY_TABLES } from '../entry/app-access.js'
import { appOf } from './client-metadata.js'
import { issuerRequestOf, type Context, type IssuerRequest, type OwnToken } from './issuer-request.js'
import { TokenStore, topicOfToken } from './token-store.js'

const TOKEN_PATH = '/oidc/token'
const PATHS = ['/oidc/userinfo', '/oidc/introspect', TOKEN_PATH]

/** All that a yes of the library depends on. */
const HEADERS_READ = ['authorization', 'content-type', 'origin']

/** A proof works once. */
const PROOFS = ['dpop', 'oauth-client-attestation', 'oauth-client-attestation-pop']

/** A stream buffers this much without being read. */
const MAX_BODY_BYTES = 16_000

const MAX_HEADER_SETS = 100

/** A body that has a token. Each repetition has a new one like it. */
interface Issuing {
  like: OwnToken
  otherFields: object
}

interface Answer {
  headers: OutgoingHttpHeaders
  body: string | Issuing
  until: number
}

/** Leaves the body in the stream, for the library. It never settles for a request that is broken off. */
function peekBody(request: IncomingMessage, length: number): Promise<string> {
  return new Promise((resolve) => {
    request.on('readable', function look() {
      const bytes = request.read(length) as Buffer | null
      if (bytes) {
        request.off('readable', look).unshift(bytes)
        resolve(bytes.toString('latin1'))
      }
    })
  })
}

/** The same for the requests that must get the same answer. It is a hash, since they hold tokens and secrets. */
async function keyOf({ method, url, host, headers, raw }: FastifyRequest): Promise<string | undefined> {
  const length = Number(headers['content-length'] ?? 0)
  const isPlain = headers['transfer-encoding'] === undefined && length <= MAX_BODY_BYTES
  if (!PATHS.includes(url) || !isPlain || PROOFS.some((name) => name in headers)) {
    return undefined
  }
  const body = length > 0 ? await peekBody(raw, length) : ''
  if (url === TOKEN_PATH && !body.includes('grant_type=client_credentials')) {
    return undefined
  }
  return hashToken(JSON.stringify([method, url, host, HEADERS_READ.map((name) => headers[name]), body]))
}

function confirmationOf(context: Context, site: Site): IssuerRequest['confirmed'] {
  const { route, entities, client } = context.oidc
  const body = context.body as { active?: boolean }
  const { ownToken, previousSecret } = issuerRequestOf(context)
  if (ownToken && client) {
    // A JWT says when it was issued, and what a previous secret gets lasts less each time.
    return appOf(client).accessTokenFormat === 'opaque' && !previousSecret ? { body } : undefined
  }

  // Not a refresh token, which is used up without an announcement.
  const token = entities.AccessToken ?? entities.ClientCredentials
  const isYes = route === 'userinfo' || (route === 'introspection' && body.active)
  return token && isYes ? { body, topic: topicOfToken(site, token) } : undefined
}

/** For the library: marks the answers that may be repeated. */
export function noteConfirmations(site: Site): (context: Context, next: () => Promise<unknown>) => Promise<void> {
  return async (context, next) => {
    await next()
    if ((context as Partial<Context>).oidc && context.status === 200) {
      issuerRequestOf(context).confirmed = confirmationOf(context, site)
    }
  }
}

/**
 * An API checks one token again and again, and a service asks for one token after another. This repeats the library's
 * yes to userinfo, introspection or client credentials, for the very same request, until something that it was made
 * from changes or runs out. It knows no rule, and never says no.
 */
@Injectable()
export class RepeatedAnswers {
  private readonly answers: Cache<Answer>
  /** Nearly all answers have the same headers, and share them. */
  private readonly headerSets = new Map<string, OutgoingHttpHeaders>()

  constructor(
    private readonly db: Database,
    private readonly pace: SignInPace,
    private readonly tokenStore: TokenStore,
  ) {
    this.answers = new Cache<Answer>(db.changes, {
      tables: [...ENTRY_TABLES, 'site'],
      max: MAX_CACHE_ENTRIES,
      holds: ({ until }) => Date.now() < until,
    })
  }

  /** `answerAnew` has the library answer the request. */
  async answer(request: FastifyRequest, reply: FastifyReply, answerAnew: () => Promise<IssuerRequest>): Promise<void> {
    const key = await keyOf(request)
    if (!key || !(await this.db.changes.caughtUp())) {
      await answerAnew()
      return
    }

    const known = this.answers.peek(key)
    const body = typeof known?.body === 'object' ? await this.withNewToken(known.body) : known?.body
    if (!known || !body) {
      return this.answers.learn(key, async () => this.learnedFrom(await answerAnew(), reply))
    }
    this.pace.noteCheck()
    request.raw.resume()
    const own = { 'x-request-id': request.id, 'content-length': Buffer.byteLength(body) }
    reply.hijack().raw.writeHead(200, Object.assign(own, known.headers)).end(body)
  }

  /** In a failure, the library is left to try, and to say what went wrong. */
  private async withNewToken({ like, otherFields }: Issuing): Promise<string | undefined> {
    const token = await this.tokenStore.issueLike(like).catch(() => undefined)
    return token && JSON.stringify({ ...otherFields, access_token: token })
  }

  private learnedFrom(request: IssuerRequest, reply: FastifyReply): Learned<Answer> | undefined {
    const { confirmed, ownToken: like, holdsUntil = 0 } = request
    if (!confirmed) {
      return undefined
    }
    const { 'x-request-id': _id, 'content-length': _length, ...headers } = reply.raw.getHeaders()
    const body = like ? { like, otherFields: { ...confirmed.body, access_token: '' } } : JSON.stringify(confirmed.body)
    return { value: { headers: this.shared(headers), body, until: holdsUntil }, topic: confirmed.topic }
  }

  private shared(headers: OutgoingHttpHeaders): OutgoingHttpHeaders {
    if (this.headerSets.size >= MAX_HEADER_SETS) {
      this.headerSets.clear()
    }
    const text = JSON.stringify(headers)
    const shared = this.headerSets.get(text) ?? headers
    this.headerSets.set(text, shared)
    return shared
  }
}
