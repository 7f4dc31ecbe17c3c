import { Inject, Injectable, type OnModuleInit } from '@nestjs/common'
import { calculateJwkThumbprint, jwtVerify, SignJWT, type JSONWebKeySet } from 'jose'
import { createPrivateKey, createPublicKey, generateKeyPairSync, type JsonWebKey, type KeyObject } from 'node:crypto'
import { Database } from '../database/database.js'
import type { Site } from '../http/access.js'
import { KeyRing } from '../secrets/key-ring.js'
import { serviceKey } from '../secrets/service-keys.js'
import { SETTINGS, type Settings } from '../settings/settings.js'
import type { Granted } from './sessions.js'

export const ACCESS_TOKEN_SECONDS = 300

const alg = 'ES256'

interface Names {
  sid: string
  site?: string
  aud: string
  iat: number
  exp: number
}

/** No application takes the token of a session that is restricted. */
const audienceOf = ({ url }: Site, restricted: boolean): string => (restricted ? `${url}#restricted` : url)

export const isFor = (site: Site, { aud }: Names): boolean =>
  aud === audienceOf(site, false) || aud === audienceOf(site, true)

@Injectable()
export class AccessTokens implements OnModuleInit {
  jwks!: JSONWebKeySet
  private privateKey!: KeyObject
  private publicKey!: KeyObject
  private kid!: string

  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async onModuleInit(): Promise<void> {
    const key = await serviceKey<JsonWebKey>(this.db, this.ring, 'access-token-signing', () =>
      generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' }),
    )
    this.privateKey = createPrivateKey({ key, format: 'jwk' })
    this.publicKey = createPublicKey(this.privateKey)
    this.kid = await calculateJwkThumbprint(this.publicKey)
    this.jwks = { keys: [{ ...this.publicKey.export({ format: 'jwk' }), kid: this.kid, alg, use: 'sig' }] }
  }

  sign({ user, session, site }: Omit<Granted, 'refreshToken'>, withOrganizations = true): Promise<string> {
    const { email, name, organization, organizations } = user
    const now = Math.floor(Date.now() / 1000)
    const optional = {
      ...(withOrganizations && { organizations }),
      ...(organization && { organization }),
      ...(site.id && { site: site.id }),
    }
    return new SignJWT({ sid: session.id, email, name, ...optional, ...(user.coreIdProvider && { idp: 1 }) })
      .setProtectedHeader({ alg, kid: this.kid, typ: 'JWT' })
      .setIssuer(this.settings.publicUrl)
      .setAudience(audienceOf(site, !!session.restriction))
      .setSubject(user.id)
      .setIssuedAt(now)
      .setExpirationTime(Math.min(now + ACCESS_TOKEN_SECONDS, Math.ceil(session.expiresAt.getTime() / 1000)))
      .sign(this.privateKey)
  }

  /** The session and the site that a valid token names. It checks neither that the session lives nor `isFor`. */
  async verify(token: string): Promise<Names | undefined> {
    const options = { algorithms: [alg], issuer: this.settings.publicUrl, requiredClaims: ['sid'] }
    return (await jwtVerify<Names>(token, this.publicKey, options).catch(() => undefined))?.payload
  }
}
