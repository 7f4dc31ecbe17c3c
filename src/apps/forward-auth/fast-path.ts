import { fastifyCookie } from '@fastify/cookie'
import { Injectable } from '@nestjs/common'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { Database } from '../../database/database.js'
import { SAFE_HEADERS, type Shortcut } from '../../http/server.js'
import { SignInPace } from '../../login/queue/sign-in-pace.js'
import { Callers } from '../../sessions/callers.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { isNewBehindProxy, Sites } from '../../sites/sites.js'
import { ForwardAuth } from './forward-auth.js'
import { opensAppsOf, verifyQuery, type VerifyQuery } from './identity-headers.js'

const ME = '/api/auth/me'
const VERIFY = /^\/api\/auth\/verify(\?[ -~]{0,500})?$/

/**
 * Answers the two checks that every request of every app pays for, without the framework. It only ever says yes, and only
 * to a token that the ordinary route has accepted and nothing has touched since. All else goes on to that route.
 */
@Injectable()
export class FastPath {
  private readonly queries = new Map<string, VerifyQuery | undefined>()

  constructor(
    private readonly db: Database,
    private readonly sites: Sites,
    private readonly pace: SignInPace,
    private readonly callers: Callers,
    private readonly transport: SessionTransport,
    private readonly forwardAuth: ForwardAuth,
  ) {}

  readonly shortcut: Shortcut = (request, reply, passOn) => {
    const { url, method, headers } = request
    const isPlain = method === 'GET' && headers.origin === undefined && headers['x-api-key'] === undefined
    const token = isPlain && (url === ME || VERIFY.test(url)) && this.onlyTokenOf(request)
    if (!token) {
      return passOn()
    }
    this.db.changes
      .caughtUp()
      .then((isCaughtUp) => isCaughtUp && this.answer(request, reply, token))
      .then(
        (isAnswered) => isAnswered || passOn(),
        () => passOn(),
      )
  }

  /** With both a header and a cookie, the two routes differ in which one counts. */
  private onlyTokenOf(request: FastifyRequest): string | undefined {
    const { authorization, cookie } = request.headers
    request.cookies = cookie ? fastifyCookie.parse(cookie) : {}
    return authorization && this.transport.cookie(request, 'access') ? undefined : this.transport.accessTokenOf(request)
  }

  private answer(request: FastifyRequest, reply: FastifyReply, token: string): boolean {
    const caller = this.callers.peek(token)
    const site = this.sites.peek(request.host)
    if (!caller || caller.restriction || caller.rights.home.realm.id !== site?.realm.id) {
      return false
    }

    const { user } = caller
    let headers: Record<string, string> | undefined
    let body = ''
    if (request.url === ME) {
      body = JSON.stringify(user)
      headers = { 'content-type': 'application/json; charset=utf-8' }
    } else {
      const query = opensAppsOf(caller.rights.home, site) && !isNewBehindProxy(site) ? this.queryOf(request) : undefined
      headers = query && this.forwardAuth.peekHeaders(caller, site, query)
    }
    if (!headers) {
      return false
    }

    this.pace.noteCheck()
    const all = Object.assign(headers, SAFE_HEADERS, {
      vary: 'Origin',
      'x-request-id': request.id,
      'content-length': Buffer.byteLength(body),
    })
    reply.hijack().raw.writeHead(200, all).end(body)
    return true
  }

  private queryOf({ url, query }: FastifyRequest): VerifyQuery | undefined {
    if (this.queries.size > 1000) {
      this.queries.clear()
    }
    if (!this.queries.has(url)) {
      this.queries.set(url, verifyQuery.safeParse(query).data)
    }
    return this.queries.get(url)
  }
}
