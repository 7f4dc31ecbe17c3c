import { Injectable } from '@nestjs/common'
import type { FastifyRequest } from 'fastify'
import type { AuditFacts } from '../../audit/audit.js'
import { Cache } from '../../database/cache.js'
import { userTopic } from '../../database/changes.js'
import { Database } from '../../database/database.js'
import { isFromScript } from '../../http/origins.js'
import { Problem, PROBLEMS } from '../../http/problems.js'
import { clientOf, type Client, type Site } from '../../http/route-access.js'
import type { IdentifiedCaller } from '../../sessions/callers.js'
import { MAX_CACHE_ENTRIES } from '../../sessions/session-owners.js'
import { SessionTransport } from '../../sessions/session-transport.js'
import { Sites } from '../../sites/sites.js'
import { obstacleOf } from '../entry/admittance.js'
import { AppAccess, ENTRY_TABLES, entryFacts } from '../entry/app-access.js'
import { AppCache, type StoredApp } from '../entry/app-cache.js'
import { BrowserSessions, type BrowserSession } from '../entry/browser-sessions.js'
import { People } from '../entry/people.js'
import type { Refused } from '../entry/refusal-page.js'
import { lacksAccess, Refusals } from '../entry/refusals.js'
import { DeepLinks, PROXY_PAGES } from './deep-links.js'
import { appHeadersFor, headersFor, type VerifyQuery } from './identity-headers.js'

type Headers = Record<string, string>

/** The headers go with a refusal too: it may name the login page, or bring a renewed cookie. `refused` is a page. */
export type ProxyAnswer = { headers: Headers } & ({ status: 200 | 302 } | { refusal: Problem } | { refused: Refused })

const wantsPage = ({ headers }: FastifyRequest): boolean => !!headers.accept?.includes('text/html')

const keyOf = (sessionId: string | undefined, { id }: StoredApp): string => `${sessionId}/${id}`

/** Tells a reverse proxy whether a request may pass, and who sent it. `FastPath` repeats a yes without coming here. */
@Injectable()
export class ForwardAuth {
  /** The headers of the sessions that have been let into an app. Null is not kept. */
  private readonly admitted: Cache<Headers | null>

  constructor(
    db: Database,
    private readonly browsers: BrowserSessions,
    private readonly transport: SessionTransport,
    private readonly sites: Sites,
    private readonly apps: AppCache,
    private readonly access: AppAccess,
    private readonly people: People,
    private readonly refusals: Refusals,
    private readonly deepLinks: DeepLinks,
  ) {
    this.admitted = new Cache<Headers | null>(db.changes, {
      tables: ENTRY_TABLES,
      max: MAX_CACHE_ENTRIES,
      holds: Boolean,
    })
  }

  async verify(request: FastifyRequest, query: VerifyQuery): Promise<ProxyAnswer> {
    const client = clientOf(request)
    const { site } = client
    const app = await this.apps.behindProxyAt(site)
    const session = await this.browsers.find(request)
    if (session instanceof Problem) {
      if (PROBLEMS[session.code][0] !== 401) {
        throw session
      }
      return this.sendAway(request, query, session, `${PROXY_PAGES}?proxy=true&`)
    }
    if (query.app !== undefined && query.app !== app?.id) {
      throw await this.refuseAsOtherApp(query.app, request.host, entryFacts(client, session.user, session.sessionId))
    }

    await this.sites.noteBehindProxy(site)
    const answer = await this.admit(request, query, session, app)
    const cookie = session.renewed && { 'set-cookie': await this.transport.accessCookie(session.renewed, '/') }
    return { ...answer, headers: { ...cookie, ...answer.headers } }
  }

  /** What `verify` would pass on, if all of that is cached. See `Cache.peek`. */
  peekHeaders({ user, rights }: IdentifiedCaller, site: Site, query: VerifyQuery): Headers | undefined {
    const app = this.apps.peekBehindProxyAt(site)
    if (app === undefined || (query.app !== undefined && query.app !== app?.id)) {
      return undefined
    }
    const identity = headersFor(user, site, query)
    if (!app) {
      return identity
    }
    const ofApp = this.admitted.peek(keyOf(rights.sessionId, app))
    return identity && ofApp ? Object.assign(identity, ofApp) : undefined
  }

  private async admit(
    request: FastifyRequest,
    query: VerifyQuery,
    session: BrowserSession,
    app: StoredApp | null,
  ): Promise<ProxyAnswer> {
    const client = clientOf(request)
    const { user, sessionId } = session
    const identity = headersFor(user, client.site, query)
    const ofApp = identity && app ? await this.enter(app, session, client) : {}
    if (identity && ofApp) {
      return { headers: { ...identity, ...ofApp }, status: 200 }
    }

    const refusal = new Problem('forbidden', 'Your account may not use this application.')
    if (!app) {
      return { headers: {}, refusal }
    }
    if (identity && !obstacleOf(app, user, { hasSecondFactor: true })) {
      return this.sendAway(request, query, new Problem('stepUpRequired'), `${PROXY_PAGES}/step-up?`)
    }

    const finding = lacksAccess(app, user, identity ? undefined : query)
    const reference = await this.refusals.record(app.id, finding, entryFacts(client, user, sessionId))
    const headers = { 'x-audit-reference': reference }
    return wantsPage(request)
      ? { headers, refused: { kind: 'access', reference, appName: app.name, email: user.email } }
      : { headers, refusal }
  }

  /** A proxy shows its own error page for this, so the audit log is where an admin learns of it. */
  private async refuseAsOtherApp(id: string, host: string, facts: AuditFacts): Promise<Problem> {
    const message = `The host "${host}" is not that of a forward-auth app "${id}".`
    const fix = 'Check app= in the URL of /api/auth/verify, and that the proxy passes the Host header on.'
    const finding = { kind: 'client', message, came: host, expected: "the host of the app's site", fix } as const
    const reference = await this.refusals.record((await this.apps.find(id))?.id, finding, facts)
    return new Problem('invalidInput', `${message} ${fix}`, { reference })
  }

  private enter(app: StoredApp, { sessionId, user }: BrowserSession, client: Client): Promise<Headers | null> {
    const load = async (): Promise<Headers | null> => {
      const appUser = await this.access.findUser(app.id, { sessionId, userId: user.id }, client.site)
      if (!appUser) {
        return null
      }
      await this.access.noteEntry(app.id, sessionId, user, client)
      return appHeadersFor(appUser.app, await this.people.of(appUser))
    }
    return this.admitted.read(keyOf(sessionId, app), load, userTopic(user.id))
  }

  /** With 401, and the place where the browser can get what it lacks. `path` takes one more parameter. */
  private async sendAway(
    request: FastifyRequest,
    query: VerifyQuery,
    cause: Problem,
    path: string,
  ): Promise<ProxyAnswer> {
    const client = clientOf(request)
    const { site } = client
    const asked = request.headers['x-forwarded-uri']
    // Its cookies would never reach this host, and the browser would go round for ever.
    const isUnknownHost =
      asked !== undefined && URL.parse(`http://${request.host}`)?.hostname !== new URL(site.url).hostname
    const redirect = await this.deepLinks.pathFor(asked, client, {
      mayStore: !isUnknownHost && !isFromScript(request.headers),
    })
    const location = isUnknownHost
      ? `${site.realm.url}/login?error=unknownHost`
      : `${site.url}${path}${new URLSearchParams({ redirect }).toString()}`

    const refusal = PROBLEMS[cause.code][0] === 401 ? cause : new Problem('unauthenticated', cause.message)
    return query.redirect && wantsPage(request)
      ? { headers: { location }, status: 302 }
      : { headers: { location }, refusal }
  }
}
