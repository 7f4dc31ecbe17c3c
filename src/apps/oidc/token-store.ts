import { Injectable, type OnApplicationBootstrap } from '@nestjs/common'
import type { Adapter, AdapterPayload } from 'oidc-provider'
import { userTopic } from '../../database/changes.js'
import { Chores, expired } from '../../database/chores.js'
import { Database, secondsFromNow } from '../../database/database.js'
import { TRIM_SECONDS, trimSource, trimTable } from '../../database/stranger-rows.js'
import { codeOf } from '../../environment/operator-error.js'
import { networkOf, type Site } from '../../http/route-access.js'
import { KeyRing } from '../../secrets/key-ring.js'
import { hashToken, randomToken } from '../../secrets/random-token.js'
import { AppCache, previousSecretOf } from '../entry/app-cache.js'
import { addArtifact, consumeArtifact, findArtifact, type FoundArtifact, type NewArtifact } from './artifact-rows.js'
import { isClientOf, metadataOf } from './client-metadata.js'
import { noteLimit, type IssuerRequest, type OwnToken } from './issuer-request.js'
import { withoutDots } from './oidc-provider-patch.js'

/** Every code and token names its grant, and a grant's id names its session. */
export const newGrantId = (sessionId: string): string => `${sessionId}.${randomToken()}`
export const sessionOfGrant = (grantId: string): string => grantId.split('.')[0] ?? ''

/** So does a refresh token, for the audit entry of its refusal once its row is gone. Nothing else goes by that. */
export const newRefreshToken = (grantId: string, secret: string): string => `${sessionOfGrant(grantId)}_${secret}`
export const sessionOfRefreshToken = (token: unknown): string | undefined => /^([\da-f-]{36})_/.exec(String(token))?.[1]

export interface AdapterContext {
  /** Makes the library's own error. */
  invalidGrant: (detail: string) => Error
  /** That of the request that the library is handling, if anyone could have made it store this. */
  strangersIp: () => string | undefined
  /** That of the secret which the request has shown. */
  secretHash: () => string | undefined
  /** The refresh token that the request is being given a successor for. */
  rotated: () => string | undefined
  /** Whether the grant's person is still in its app. */
  isHeld: (grant: AdapterPayload) => Promise<boolean>
  /** The library is about to save one more, which can share this one's commit, and fails if this one does. */
  isFirstOfTwo: () => boolean
  request: () => IssuerRequest | undefined
}

/** Something that the library stores. */
interface Artifact {
  model: string
  id: string
  payload: AdapterPayload
  seconds: number
}

/** So that a device that is still polling is told `expired_token`. */
const KEEP_DEVICE_CODE_SECONDS = 600

const nothing = (): Promise<undefined> => Promise.resolve(undefined)

const isAccessToken = (model: string): boolean => model === 'AccessToken' || model === 'ClientCredentials'

const prefixOf = (site: Site, model: string): string => `${site.id ?? ''}/${model}/`

const keyOf = (site: Site, model: string, id: string): string =>
  hashToken(prefixOf(site, model) + (isAccessToken(model) ? withoutDots(id) : id))

/** What the database announces when an access token is deleted. */
export const topicOfToken = (site: Site, token: { kind: string; jti: string; accountId?: string }): string =>
  token.accountId ? userTopic(token.accountId) : `token:${keyOf(site, token.kind, token.jti)}`

/** The storage of oidc-provider. A token is its own id there, so ids are hashed and payloads sealed. */
@Injectable()
export class TokenStore implements OnApplicationBootstrap {
  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly chores: Chores,
    private readonly apps: AppCache,
  ) {}

  onApplicationBootstrap(): void {
    this.chores.sweep("apps' tokens", (limit) => this.db.appArtifact.deleteMany({ where: expired(), limit }))
    this.chores.every(TRIM_SECONDS, "trim strangers' sign-ins to apps", () => trimTable(this.db, 'app_artifact'))
  }

  adapterFor(model: string, site: Site, context: AdapterContext): Adapter {
    if (model === 'Client') {
      const unused = { upsert: nothing, consume: nothing, destroy: nothing, revokeByGrantId: nothing }
      return { ...unused, findByUid: nothing, findByUserCode: nothing, find: (id) => this.client(id, site) }
    }
    const hashOf = (id: string): string => keyOf(site, model, id)
    const find = async (by: 'hash' | 'userCode', wanted: string): Promise<AdapterPayload | undefined> => {
      const request = context.request()
      const row = await this.findRow(by, wanted, site, request)
      if (!row) {
        return undefined
      }
      const payload = this.open(row)
      noteLimit(request, (payload.exp ?? Infinity) * 1000)
      // Every use of a code or a token reads its grant.
      const holds = model === 'Grant' ? context.isHeld(payload) : this.hasLiveSecret(row, request)
      return (await holds) ? payload : undefined
    }
    return {
      findByUid: nothing,
      find: (id) => find('hash', hashOf(id)),
      findByUserCode: (userCode) => find('userCode', keyOf(site, 'UserCode', userCode)),
      upsert: async (id, payload, seconds = 0) => {
        const request = context.request()
        if (request && model === 'ClientCredentials') {
          request.ownToken = {
            site,
            payload: { ...payload, jti: undefined },
            seconds,
            secretHash: context.secretHash(),
          }
          noteLimit(request, secondsFromNow(seconds))
        }
        const saving = Promise.all([request?.saving, this.save({ model, id, payload, seconds }, site, context)])
        if (request && context.isFirstOfTwo()) {
          request.saving = saving
          saving.catch(() => undefined)
        } else {
          await saving
        }
      },
      consume: async (id) => {
        const hash = hashOf(id)
        if (!(await (model === 'RefreshToken' ? this.retirePredecessor(hash) : consumeArtifact(this.db, hash)))) {
          throw context.invalidGrant('it has just been used')
        }
      },
      destroy: async (id) => void (await this.db.appArtifact.deleteMany({ where: { hash: hashOf(id) } })),
      revokeByGrantId: async (grantId) => void (await this.db.appArtifact.deleteMany({ where: { grantId } })),
    }
  }

  /** Another token like one that the library has issued, from now on. Undefined if its app is being changed, or is gone. */
  async issueLike({ site, payload, seconds, secretHash }: OwnToken): Promise<string | undefined> {
    const id = randomToken()
    const iat = Math.floor(Date.now() / 1000)
    const fresh = { ...payload, jti: id, iat, exp: iat + seconds }
    const row = this.rowOf({ model: 'ClientCredentials', id, payload: fresh, seconds }, site)
    return (await addArtifact(this.db, { ...row, secretHash })) ? id : undefined
  }

  /** True for one caller. The code then finds nothing any more. */
  async takeUserCode(userCode: string, site: Site): Promise<boolean> {
    const where = { userCode: keyOf(site, 'UserCode', userCode) }
    return (await this.db.appArtifact.updateMany({ where, data: { userCode: null } })).count === 1
  }

  private async findRow(
    by: 'hash' | 'userCode',
    wanted: string,
    site: Site,
    request?: IssuerRequest,
  ): Promise<FoundArtifact | undefined> {
    if (request?.grantRow?.hash === wanted) {
      return request.grantRow
    }

    const askedAt = Date.now()
    const row = await findArtifact(this.db, by, wanted, prefixOf(site, 'Grant'))
    if (row && request) {
      request.grantRow = row.grant
      noteLimit(request, askedAt + Math.min(row.msLeft, row.grant?.msLeft ?? Infinity))
    }
    return row
  }

  private rowOf({ model, id, payload, seconds }: Artifact, site: Site): NewArtifact {
    const hash = keyOf(site, model, id)
    const grantId = model === 'Grant' ? id : model === 'Interaction' ? undefined : payload.grantId
    return {
      hash,
      sealed: this.ring.seal(`app_artifact/${hash}`, payload),
      expiresAt: secondsFromNow(seconds + (model === 'DeviceCode' ? KEEP_DEVICE_CODE_SECONDS : 0)),
      appId: payload.clientId,
      grantId,
      sessionId: grantId && sessionOfGrant(grantId),
    }
  }

  private async save(
    artifact: Artifact,
    site: Site,
    { invalidGrant, strangersIp, secretHash, rotated }: AdapterContext,
  ): Promise<void> {
    const { model, payload } = artifact
    const row = this.rowOf(artifact, site)
    const address = payload.result ? undefined : strangersIp()
    const used = model === 'RefreshToken' ? rotated() : undefined
    const create = {
      ...row,
      source: address === undefined ? undefined : `${model} ${networkOf(address)}`,
      userCode: payload.userCode && keyOf(site, 'UserCode', payload.userCode),
      secretHash: model === 'ClientCredentials' ? secretHash() : undefined,
      replaces: used && keyOf(site, model, used),
    }

    if (!(await addArtifact(this.db, create))) {
      // Of two requests with one DPoP proof, both may have found it unused.
      const saving =
        model === 'ReplayDetection'
          ? this.db.appArtifact.create({ data: create })
          : this.db.appArtifact.upsert({ where: { hash: row.hash }, create, update: row })
      await saving.catch((error: unknown) => {
        const detail = { P2002: 'it has just been used', P2003: 'the session has just ended' }[String(codeOf(error))]
        throw detail ? invalidGrant(detail) : error
      })
    }
    if (create.source) {
      await trimSource(this.db, 'app_artifact', create.source)
    }
  }

  /** A token without a grant ends with the secret that got it. */
  private async hasLiveSecret({ appId, secretHash }: FoundArtifact, request?: IssuerRequest): Promise<boolean> {
    const app = secretHash === null ? undefined : await this.apps.find(appId)
    if (!app || secretHash === app.secretHash) {
      return true
    }
    const previous = previousSecretOf(app)
    noteLimit(request, previous?.until ?? 0)
    return secretHash === previous?.hash
  }

  private open({ hash, sealed, consumed }: FoundArtifact): AdapterPayload {
    return { ...this.ring.open<AdapterPayload>(`app_artifact/${hash}`, sealed), ...(consumed && { consumed }) }
  }

  /**
   * A refresh token yields the same successor each time, so a lost answer can be asked for again. It is used up only
   * once that successor is used, which shows that the answer has arrived.
   */
  private async retirePredecessor(hash: string): Promise<boolean> {
    const row = await this.db.appArtifact.findUnique({ where: { hash, consumedAt: null }, select: { replaces: true } })
    if (row?.replaces) {
      await consumeArtifact(this.db, row.replaces)
    }
    return !!row
  }

  private async client(id: string, site: Site): Promise<AdapterPayload | undefined> {
    const app = await this.apps.find(id)
    return app && isClientOf(app, site) ? metadataOf(app) : undefined
  }
}
