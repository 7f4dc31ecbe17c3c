import { Inject, Injectable } from '@nestjs/common'
import { decodeJwt, decodeProtectedHeader, jwtVerify, SignJWT } from 'jose'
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

  sign({ user, session, site }: Omit<GrantedSession, 'refreshToken'>, withOrganizations = true): Promise<string> {
    const { email, name, organization, organizations } = user
    const now = Math.floor(Date.now() / 1000)
    const optional = {
      ...(withOrganizations && { organizations }),
      ...(organization && { organization }),
      ...(site.id && { site: site.id }),
      ...(session.generation > 0 && { gen: session.generation }),
    }
    const { id: kid, privateKey } = this.keys.active('access', alg)
    return new SignJWT({ sid: session.id, email, name, ...optional, ...(user.coreIdProvider && { idp: 1 }) })
      .setProtectedHeader({ alg, kid, typ: 'JWT' })
      .setIssuer(this.settings.publicUrl)
      .setAudience(audienceOf(site, !!session.restriction))
      .setSubject(user.id)
      .setIssuedAt(now)
      .setExpirationTime(Math.min(now + ACCESS_TOKEN_SECONDS, Math.ceil(session.expiresAt.getTime() / 1000)))
      .sign(privateKey)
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
