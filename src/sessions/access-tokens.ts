import { Inject, Injectable } from '@nestjs/common'
import { decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose'
import { sign } from 'node:crypto'
import { SETTINGS, type Settings } from '../environment/settings.js'
import type { Site } from '../http/route-access.js'
import type { GrantedSession } from './sessions.js'
import { SigningKeys } from './signing-keys.js'

export const ACCESS_TOKEN_SECONDS = 300

const alg = 'ES256'

interface Names {
  sub: string
  sid: string
  site?: string
  gen?: number
  aud: string
  iat: number
  exp: number
}

/** No application takes the token of a session that is restricted. */
const audienceOf = ({ url }: Site, restricted: boolean): string => (restricted ? `${url}#restricted` : url)

const encoded = (part: object): string => Buffer.from(JSON.stringify(part)).toString('base64url')

export const isFor = (site: Site, { aud }: Names): boolean =>
  aud === audienceOf(site, false) || aud === audienceOf(site, true)

/** Whose token it says it is. Nothing is verified. */
export function claimedSubject(token: string): string | undefined {
  try {
    const { sub } = decodeJwt(token)
    return typeof sub === 'string' ? sub : undefined
  } catch {
    return undefined
  }
}

@Injectable()
export class AccessTokens {
  constructor(
    private readonly keys: SigningKeys,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  /** By node:crypto, since jose signs only by way of WebCrypto and its thread pool, at several times the cost. */
  sign({ user, session, site }: Omit<GrantedSession, 'refreshToken'>, withOrganizations = true): Promise<string> {
    const { email, name, organization, organizations } = user
    const now = Math.floor(Date.now() / 1000)
    const claims = {
      sid: session.id,
      email,
      name,
      ...(withOrganizations && { organizations }),
      ...(organization && { organization }),
      ...(site.id && { site: site.id }),
      ...(session.generation > 0 && { gen: session.generation }),
      ...(user.coreIdProvider && { idp: 1 }),
      iss: this.settings.publicUrl,
      aud: audienceOf(site, !!session.restriction),
      sub: user.id,
      iat: now,
      exp: Math.min(now + ACCESS_TOKEN_SECONDS, Math.ceil(session.expiresAt.getTime() / 1000)),
    }

    const { id: kid, privateKey: key } = this.keys.active('access', alg)
    // The compact form of RFC 7515, 7.1, and the signature's encoding of RFC 7518, 3.4.
    const signed = `${encoded({ alg, kid, typ: 'JWT' })}.${encoded(claims)}`
    const signature = sign('sha256', Buffer.from(signed), { key, dsaEncoding: 'ieee-p1363' })
    return Promise.resolve(`${signed}.${signature.toString('base64url')}`)
  }

  /** The session and the site that a valid token names. It checks neither that the session lives nor `isFor`. */
  async verify(token: string): Promise<Names | undefined> {
    const options = { algorithms: [alg], issuer: this.settings.publicUrl, requiredClaims: ['sid'] }
    try {
      const key = await this.keys.verifier('access', decodeProtectedHeader(token).kid)
      return (await jwtVerify<Names>(token, key, options)).payload
    } catch {
      return undefined
    }
  }
}
