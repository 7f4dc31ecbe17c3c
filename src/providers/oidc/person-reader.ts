import { decodeJwt } from 'jose'
import { isObject, mergePatch, type JsonObject } from '../../http/merge-patch.js'
import type { Outbound } from '../../http/outbound.js'
import type { Identity } from '../identity.js'
import {
  claimAt,
  identityFrom,
  isAboutWho,
  isOnPath,
  namesIn,
  pathsOf,
  userNamesIn,
  valuesIn,
  type ClaimPaths,
} from '../oauth/claims.js'
import { readResource } from '../oauth/resource.js'
import type { Tokens } from '../oauth/token-client.js'
import { Refusal, type ProviderContext } from '../provider.js'
import { accessTokenDoubt, unverifiedClaimsOf } from './access-token.js'
import type { OidcConfig } from './config.js'
import type { Discovered } from './discovery.js'
import { entraPaths, groupsFromGraph, hasGroupsElsewhere } from './entra.js'
import { withPostedName } from './posted-name.js'
import { BadSignature, type PublishedKeys } from '../published-keys.js'

export interface Upstream extends Tokens {
  sub: string
  iss: string
  /** The latest one. Its signature was verified when it came. */
  idToken: string
  /** The claims that userinfo has carried. Once it leaves one out, an old token must not bring it back. */
  fromUserinfo: string[]
  /** Likewise for access tokens, against an old ID token. */
  fromAccessToken?: string[]
  /** The latest that was sent. A refresh may leave it out. */
  username?: string
  /** The `auth_time` of the sign-in, in milliseconds. */
  authenticatedAt?: number
}

/** What has just come from the provider. */
interface Fresh {
  idToken: boolean
  accessToken: boolean
  /** The callback's parameter `user`. */
  postedUser?: string
}

export interface Person {
  identity: Identity
  claims: JsonObject
  upstream: Upstream
  warnings: string[]
}

const only = (claims: JsonObject, keeps: (name: string) => boolean): JsonObject =>
  Object.fromEntries(Object.entries(claims).filter(([name]) => keeps(name)))

const union = (a: string[], b: string[]): string[] => [...new Set([...a, ...b])]

/** Joins the ID token, userinfo and the access token into an identity. */
export class PersonReader {
  constructor(
    private readonly config: OidcConfig,
    private readonly context: ProviderContext,
    private readonly outbound: Outbound,
    private readonly signingKeys: PublishedKeys,
  ) {}

  /** A refusal that is returned, and not thrown, is about the person. */
  async read(server: Discovered, upstream: Upstream, fresh: Fresh): Promise<Person | Refusal> {
    const { tenants, requiredClaims, graphUrl, groupSeparator } = this.config
    const fromToken: JsonObject = decodeJwt(upstream.idToken)
    const names = [...userNamesIn(fromToken), ...namesIn(fromToken.email), upstream.sub]
    const tenant = namesIn(fromToken.tid).join().toLowerCase()
    if (tenants.length > 0 && !tenants.includes(tenant)) {
      return new Refusal('tenantRefused', `The tenant "${tenant}" is not listed in tenants.`, names)
    }

    const userinfo = await this.userinfo(server, upstream.accessToken)
    if (userinfo && userinfo.sub !== upstream.sub) {
      return new Refusal('invalidResponse', 'userinfo is for another subject than the ID token', names)
    }

    const paths = this.pathsFor({ ...fromToken, ...userinfo })
    const access = await this.accessTokenClaims(server, upstream, paths)
    const fromUserinfo = union(fresh.idToken || !userinfo ? [] : upstream.fromUserinfo, Object.keys(userinfo ?? {}))
    const fromAccessToken = union(fresh.idToken ? [] : (upstream.fromAccessToken ?? []), Object.keys(access.claims))

    // What a newer source carries, or has carried, is not taken from an older one.
    const isInNewerAccessToken = (name: string): boolean =>
      fresh.accessToken && !fresh.idToken && fromAccessToken.includes(name)
    const kept = only(fromToken, (name) => !fromUserinfo.includes(name) && !isInNewerAccessToken(name))
    const added = only(access.claims, (name) => fresh.accessToken || !fromUserinfo.includes(name))
    // The token's word that an address is verified does not cover another address.
    if (userinfo?.email && userinfo.email !== fromToken.email) {
      for (const flag of ['email_verified', 'xms_edov']) {
        delete kept[flag]
      }
    }
    const told = { ...kept, ...userinfo }
    const overlap = only(told, (name) => Object.hasOwn(added, name))
    const claims = { ...told, ...mergePatch(added, overlap) }

    for (const [path, allowed] of Object.entries(requiredClaims)) {
      if (!valuesIn(claimAt(claims, path)).some((value) => allowed.includes(value))) {
        return new Refusal('tenantRefused', `The claim ${path} is not one of ${allowed.join(', ')}.`, [
          ...userNamesIn(claims),
          ...names,
        ])
      }
    }
    if (hasGroupsElsewhere(claims)) {
      const graph = graphUrl ?? (server.userinfo_endpoint && new URL(server.userinfo_endpoint).origin)
      claims.groups = await groupsFromGraph(this.outbound, graph, upstream.accessToken, names)
    }

    const asserted = identityFrom(upstream.sub, claims, paths, this.context.mappedAttributes, groupSeparator)
    const username = asserted.username ?? upstream.username
    return {
      identity: await withPostedName({ ...asserted, username }, upstream.iss, fresh.postedUser, this.context.state),
      claims,
      upstream: { ...upstream, fromUserinfo, fromAccessToken, username },
      warnings: access.warnings,
    }
  }

  private pathsFor(claims: JsonObject): Required<ClaimPaths> {
    const { clientId, claims: configured } = this.config
    const paths = pathsOf(entraPaths(claims), configured)
    return { ...paths, groups: paths.groups.map((path) => path.replaceAll('{clientId}', () => clientId)) }
  }

  /** Those that a setting reads. A test sign-in gets the others too, for the admin to choose from. */
  private async accessTokenClaims(
    server: Discovered,
    { accessToken, iss, sub }: Upstream,
    paths: Required<ClaimPaths>,
  ): Promise<{ claims: JsonObject; warnings: string[] }> {
    const wantedPaths = [...paths.groups, ...this.context.mappedAttributes, ...Object.keys(this.config.requiredClaims)]
    const all = unverifiedClaimsOf(accessToken)
    const usable = only(all, (name) => !isAboutWho(name, paths))
    const wanted = only(usable, (name) => wantedPaths.some((path) => isOnPath(name, path)))
    const claims = this.context.underTest ? usable : wanted
    if (Object.keys(claims).length === 0) {
      return { claims, warnings: [] }
    }

    const doubt =
      accessTokenDoubt(all, { iss, sub, clientId: this.config.clientId }) ??
      (await this.signatureDoubt(server, accessToken))
    if (!doubt) {
      return { claims, warnings: [] }
    }
    const lost = Object.keys(wanted).join(', ')
    const warning = `The access token has ${lost}, and is not read, because ${doubt}. Have the provider put what you map into the ID token or userinfo.`
    return { claims: {}, warnings: lost ? [warning] : [] }
  }

  /** Keys that cannot be fetched are an outage, and not "no roles". */
  private async signatureDoubt(server: Discovered, token: string): Promise<string | undefined> {
    try {
      await this.signingKeys.verify(server, token, 'provider')
      return undefined
    } catch (error) {
      if (error instanceof BadSignature) {
        return 'it is not signed by a key that the provider publishes'
      }
      throw error
    }
  }

  private async userinfo(server: Discovered, accessToken: string): Promise<JsonObject | undefined> {
    if (!this.config.userinfo || !server.userinfo_endpoint) {
      return undefined
    }
    const unwrap = (token: string): Promise<JsonObject> => this.signingKeys.verify(server, token, 'provider')
    const answer = await readResource(this.outbound, server.userinfo_endpoint, accessToken, { unwrap })
    if (!isObject(answer) || typeof answer.sub !== 'string') {
      throw new Error('The userinfo answer has no sub.')
    }
    return only(answer, (name) => answer[name] !== null)
  }
}
