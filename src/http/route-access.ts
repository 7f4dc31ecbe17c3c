import { applyDecorators, createParamDecorator, SetMetadata, type ExecutionContext } from '@nestjs/common'
import { ApiExtension } from '@nestjs/swagger'
import type { FastifyRequest } from 'fastify'
import ipaddr from 'ipaddr.js'
import { isIPv4 } from 'node:net'
import { preferencesOf, type Preferences } from '../languages/preferences.js'
import { Problem } from './problems.js'

export type Restriction = 'passwordChangeRequired' | 'secondFactorSetupRequired' | 'stepUpRequired'

/**
 * Who may call a route. A route that declares nothing is for superadmins. Auditors may read whatever admins may.
 * A route for `organizationAdmin` must itself keep each to their own organizations.
 */
export interface AccessRule {
  who: 'anyone' | 'user' | 'organizationAdmin' | 'superadmin'
  /** Answers `coreIdUser` to the session of a bound account. */
  unboundOnly?: boolean
  /** Likewise, unless its provider lets it have second factors here. */
  needsLocalFactors?: boolean
  /** For a route of `anyone` that wants to know who is signed in, if anyone is. */
  knowsUser?: boolean
  /** Open to a session with one of these restrictions. */
  despite?: Restriction[]
  /** Open to the session of a site that has other accounts than this one. */
  fromAnySite?: boolean
  /** Open to the tokens that an app behind a proxy sees. */
  forApps?: boolean
  /** Providers post here from their own site. The route trusts no session cookie. */
  crossSite?: boolean
}

export const ACCESS = Symbol('Access')

export const Access = (who: AccessRule['who'], options: Omit<AccessRule, 'who'> = {}): MethodDecorator =>
  applyDecorators(SetMetadata(ACCESS, { who, ...options }), ApiExtension('x-access', who))

/** A host that people sign in on. The main site has no id. */
export interface Site {
  id: string | null
  /** As configured, and never from a request. Without a trailing slash. */
  url: string
  organizationId: string | null
  /** Its host is an app's, as an admin has said, or as a proxy's requests have shown. */
  forwardAuth: boolean
  seenBehindProxy: boolean
  /** The site whose providers and accounts this one uses. It may be this one. Its accounts carry `host`. */
  realm: { id: string | null; host: string; url: string; organizationId: string | null }
}

/** Where a request came from, and which site it is for. */
export interface Client {
  ip: string
  userAgent?: string
  languages?: Preferences
  site: Site
}

/** The signed-in caller, with the rights that count for this request. */
export interface Actor extends Client {
  userId: string
  sessionId?: string
  apiKeyId?: string
  /** The site that the token or the key belongs to. */
  home: Site
  isAdmin: boolean
  isAuditor: boolean
  /** A superadmin, or an auditor who reads. */
  overAll: boolean
  /** The organizations in which they are an admin. */
  adminOf: string[]
}

/** Whoever runs a command, or wrote the config file. They have all rights, and no account. */
export const operatorOn = (site: Site): Actor => ({
  ip: '',
  userId: '',
  site,
  home: site,
  isAdmin: true,
  isAuditor: false,
  overAll: true,
  adminOf: [],
})

export function requireOrganization({ overAll, adminOf }: Actor, id: string | null): void {
  if (!overAll && (id === null || !adminOf.includes(id))) {
    throw new Problem('forbidden', 'This is not of an organization in which you are an admin.')
  }
}

/** The guard before every route sets `site`. */
export type ActorRequest = FastifyRequest & { actor?: Actor; site?: Site }

function addressOf({ ip = '', socket }: ActorRequest): string {
  if (isIPv4(ip)) {
    return ip
  }
  // Some proxies forward the client's port too, and some forward "unknown".
  const forwarded = ip.replace(/^(?:\[(.+)\]|([\d.]+))(?::\d+)?$/, '$1$2')
  return ipaddr.process(ipaddr.isValid(forwarded) ? forwarded : (socket.remoteAddress ?? '0.0.0.0')).toString()
}

export function clientOf(request: ActorRequest): Client {
  return {
    ip: addressOf(request),
    userAgent: request.headers['user-agent']?.slice(0, 300),
    languages: preferencesOf(request),
    site: request.site as Site,
  }
}

/** One subscriber has a whole IPv6 /64. */
export function networkOf(ip: string): string {
  const address = ipaddr.process(ip)
  return address instanceof ipaddr.IPv6
    ? `${new ipaddr.IPv6([...address.parts.slice(0, 4), 0, 0, 0, 0]).toString()}/64`
    : ip
}

const requestOf = (context: ExecutionContext): ActorRequest => context.switchToHttp().getRequest()

export const Caller = createParamDecorator((_: unknown, context) => requestOf(context).actor)
export const From = createParamDecorator((_: unknown, context) => clientOf(requestOf(context)))
