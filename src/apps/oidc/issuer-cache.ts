import { Inject, Injectable } from '@nestjs/common'
import type * as Library from 'oidc-provider'
import { AdminSettingsCache } from '../../admin-settings/admin-settings-cache.js'
import { wordingOf } from '../../admin-settings/admin-settings.js'
import { Database } from '../../database/database.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import type { Site } from '../../http/route-access.js'
import { KeyRing } from '../../secrets/key-ring.js'
import { randomToken } from '../../secrets/random-token.js'
import { serviceKey } from '../../secrets/service-keys.js'
import { RefreshTokens } from '../../sessions/refresh-tokens.js'
import { SigningKeys, type SigningKey } from '../../sessions/signing-keys.js'
import { AppAccessTokens } from './access-tokens.js'
import { createIssuer } from './create-issuer.js'
import { Grants } from './grants.js'
import { followRequestsByPromises, loadQuietly } from './oidc-provider-patch.js'
import { RefusalReporter } from './refusal-reporter.js'
import { TokenStore } from './token-store.js'

const toJwk = ({ id, alg, privateKey }: SigningKey): object => ({
  ...privateKey.export({ format: 'jwk' }),
  kid: id,
  alg,
  use: 'sig',
})

async function loadLibrary(): Promise<typeof Library> {
  const library = await loadQuietly()
  await followRequestsByPromises()
  return library
}

/** One issuer for each site. The library takes its keys once, so an issuer is made anew when they change. */
@Injectable()
export class IssuerCache {
  private loading: Promise<[typeof Library, string]> | undefined
  private readonly bySite = new Map<string | null, { madeFrom: string; issuer: Library.Provider }>()

  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly keys: SigningKeys,
    private readonly tokenStore: TokenStore,
    private readonly grants: Grants,
    private readonly accessTokens: AppAccessTokens,
    private readonly refreshTokens: RefreshTokens,
    private readonly reporter: RefusalReporter,
    private readonly adminSettings: AdminSettingsCache,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async forSite(site: Site, { withFreshKeys = false } = {}): Promise<Library.Provider> {
    const [library, cookieKey] = await this.libraryAndCookieKey()
    await this.keys.ensure('apps')
    if (withFreshKeys) {
      await this.keys.fresh()
    }

    const isActive = (key: SigningKey): number => Number(this.keys.stateOf(key) === 'active')
    const keys = this.keys.of('apps').toSorted((a, b) => isActive(b) - isActive(a))
    const madeFrom = JSON.stringify([site, keys.map(({ id }) => id)])
    const cached = this.bySite.get(site.id)
    if (cached?.madeFrom === madeFrom) {
      return cached.issuer
    }

    const issuer = createIssuer({
      library,
      site,
      keys: keys.map(toJwk),
      cookieKey,
      settings: this.settings,
      tokenStore: this.tokenStore,
      grants: this.grants,
      accessTokens: this.accessTokens,
      refreshTokens: this.refreshTokens,
      reporter: this.reporter,
      languages: async () => wordingOf(await this.adminSettings.read()).languages,
    })
    this.bySite.set(site.id, { madeFrom, issuer })
    return issuer
  }

  /** The library is loaded at the first request for it, so that a service without apps starts sooner. */
  private async libraryAndCookieKey(): Promise<[typeof Library, string]> {
    this.loading ??= Promise.all([loadLibrary(), serviceKey(this.db, this.ring, 'app-cookies', randomToken)])
    try {
      return await this.loading
    } catch (error) {
      this.loading = undefined
      throw error
    }
  }
}
