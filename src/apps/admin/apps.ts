import { Inject, Injectable } from '@nestjs/common'
import { z } from 'zod'
import { audit, actorFacts, changesOf, type AuditFacts } from '../../audit/audit.js'
import { Database, secondsFromNow, type Transaction, type Atomic } from '../../database/database.js'
import { Prisma } from '../../database/generated/client.js'
import { Hook } from '../../database/hook.js'
import { lockName } from '../../database/locks.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import type { JsonObject } from '../../http/merge-patch.js'
import { pageArguments, toPage, type Page, type PageQuery } from '../../http/paging.js'
import { invalidInput, notFound, Problem } from '../../http/problems.js'
import type { Actor } from '../../http/route-access.js'
import { ProviderEditor } from '../../providers/admin/provider-editor.js'
import { KeyRing } from '../../secrets/key-ring.js'
import { hashToken, randomToken } from '../../secrets/random-token.js'
import { urlOfHost } from '../../sites/sites.js'
import { noteAppEdit } from '../delivery/person-changes.js'
import { previousSecretOf } from '../entry/app-cache.js'
import { AppSignOut } from '../logout/app-sign-out.js'
import { toPeerView } from '../saml/peer.js'
import { SamlPeers, type Fetched } from '../saml/saml-peers.js'
import { checkReferences, checkSite, refuseIfAppsNeedProvider } from './app-references.js'
import { appView, settingsOf, type AppSettings, type AppView } from './app-settings.js'
import { attributesReadBy } from './claim-table.js'
import { patchedSettings } from './preset-values.js'
import { sealedScimTokenFor, withoutScimToken } from './scim-token.js'

export const withSecret = appView.extend({
  clientSecret: z.string().nullable().describe('Shown this once. A public app has none.'),
})

const include = { site: { select: { host: true } } } as const

type Row = Prisma.AppGetPayload<{ include: typeof include }>
export type WithSecret = z.infer<typeof withSecret>

export interface SavedApp {
  /** Undefined for a new one. */
  before?: AppSettings
  after: AppSettings
  hasNewToken: boolean
}

const factsOf = (appId: string, actor: Actor): AuditFacts => ({ ...actorFacts(actor), appId })

function columnsOf({ site, public: _public, saml, ...settings }: AppSettings): Prisma.AppUncheckedCreateInput {
  const claims = settings.claims as Prisma.InputJsonObject
  const provisioning = (settings.provisioning as Prisma.InputJsonObject | null) ?? Prisma.DbNull
  const attributes = [settings.claims, settings.provisioning?.attributes ?? {}].flatMap(attributesReadBy)
  const impliedScopes = settings.impliedScopes ?? Prisma.DbNull
  return { ...settings, siteId: site, saml: saml ?? undefined, claims, provisioning, attributes, impliedScopes }
}

@Injectable()
export class Apps {
  readonly saved = new Hook<SavedApp>()

  constructor(
    private readonly db: Database,
    private readonly ring: KeyRing,
    private readonly signOut: AppSignOut,
    private readonly samlPeers: SamlPeers,
    @Inject(SETTINGS) private readonly settings: Settings,
    providers: ProviderEditor,
  ) {
    providers.deleting.listen((tx, { providerId }) => refuseIfAppsNeedProvider(tx, providerId))
  }

  async list(query: PageQuery): Promise<Page<AppView>> {
    return toPage(await this.db.app.findMany({ ...pageArguments(query, ['id', 'name'], {}), include }), query, (row) =>
      this.view(row),
    )
  }

  async create(withToken: AppSettings, actor: Actor, within: Atomic = this.db): Promise<WithSecret> {
    const given = withoutScimToken(withToken)
    const sealedProvisioningToken = sealedScimTokenFor(this.ring, withToken)
    // Another's transaction must not wait on an app's server.
    const fetched = within === this.db ? await this.samlPeers.fetchFor(given) : undefined
    const clientSecret = given.public || given.protocol !== 'oidc' ? null : randomToken()
    return this.inTurn(within, async (tx) => {
      if (await tx.app.count({ where: { id: given.id } })) {
        throw new Problem('alreadyExists', `There is an app "${given.id}" already.`)
      }
      await checkSite(tx, given)
      await checkReferences(tx, given, () => true)
      const samlPeer = await this.samlPeers.columnFor(tx, given, { fetched })
      const row = await tx.app.create({
        data: {
          ...columnsOf(given),
          samlPeer,
          sealedProvisioningToken,
          secretHash: clientSecret && hashToken(clientSecret),
        },
        include,
      })
      await this.saved.run(tx, { after: given, hasNewToken: false })
      await audit(tx, 'app.created', `Registered the app "${row.id}".`, { ...factsOf(row.id, actor), details: given })
      return { ...this.view(row), clientSecret }
    })
  }

  async read(id: string): Promise<AppView> {
    return this.view(await this.find(this.db, id))
  }

  async update(id: string, patch: JsonObject, actor: Actor): Promise<AppView> {
    const before = patch.saml ? settingsOf(await this.find(this.db, id)) : undefined
    const fetched = before && (await this.samlPeers.fetchFor(patchedSettings(before, patch), before))
    return this.edit(this.db, id, (tx, row) =>
      this.save(tx, row, patchedSettings(settingsOf(row), patch), actor, fetched),
    )
  }

  replace(given: AppSettings, actor: Actor, within: Atomic): Promise<AppView> {
    return this.edit(within, given.id, (tx, row) => this.save(tx, row, given, actor))
  }

  /** The secret before it goes on working for `overlapSeconds`. One that was still overlapping stops at once. */
  setSecret(
    id: string,
    { clientSecret, overlapSeconds }: { clientSecret: string; overlapSeconds: number },
    actor: Actor,
    within: Atomic = this.db,
  ): Promise<WithSecret> {
    return this.edit(within, id, async (tx, row) => {
      if (row.secretHash === null) {
        const kind = row.protocol === 'oidc' ? 'A public app' : row.saml ? 'A SAML app' : 'An app behind forward auth'
        throw invalidInput({ path: '', message: `${kind} has no secret.` })
      }
      const until = overlapSeconds > 0 ? secondsFromNow(overlapSeconds) : null
      const saved = await tx.app.update({
        where: { id },
        data: {
          secretHash: hashToken(clientSecret),
          previousSecretHash: until && row.secretHash,
          previousSecretUntil: until,
        },
        include,
      })
      // What does not say which secret got it. The other tokens are held to theirs at each use.
      await tx.appArtifact.deleteMany({ where: { appId: id, sessionId: null, secretHash: null } })
      const overlap = until ? ` The old one works until ${until.toISOString()}.` : ''
      await audit(tx, 'app.updated', `Replaced the client secret of the app "${id}".${overlap}`, factsOf(id, actor))
      return { ...this.view(saved), clientSecret }
    })
  }

  endOverlap(id: string, actor: Actor): Promise<void> {
    return this.edit(this.db, id, async (tx, row) => {
      if (previousSecretOf(row)) {
        await tx.app.update({ where: { id }, data: { previousSecretHash: null, previousSecretUntil: null } })
        await audit(tx, 'app.updated', `Withdrew the old client secret of the app "${id}".`, factsOf(id, actor))
      }
    })
  }

  delete(id: string, actor: Actor): Promise<void> {
    return this.edit(this.db, id, async (tx) => {
      await tx.app.update({ where: { id }, data: { enabled: false } })
      await this.signOut.ofApp(tx, id)
      await tx.app.delete({ where: { id } })
      // Its logouts are still sent. The rest must not reach another app that takes the id.
      await tx.appNotice.deleteMany({ where: { appId: id, OR: [{ sessionId: null }, { status: { not: 'pending' } }] } })
      await audit(tx, 'app.deleted', `Deleted the app "${id}".`, factsOf(id, actor))
    })
  }

  private async save(
    tx: Transaction,
    row: Row,
    withToken: AppSettings,
    actor: Actor,
    fetched?: Fetched,
  ): Promise<AppView> {
    const { id } = row
    const before = settingsOf(row)
    const given = withoutScimToken(withToken)
    const sealedProvisioningToken = sealedScimTokenFor(this.ring, withToken, row)
    const hasNewToken = !!withToken.provisioning?.token
    const changes = changesOf(before, given)
    const fixed = ['id', 'protocol', 'site', 'public'].filter((field) => field in changes)
    if (fixed.length > 0) {
      throw invalidInput(...fixed.map((path) => ({ path, message: 'cannot be changed' })))
    }

    await checkReferences(tx, given, (field) => field in changes)
    const samlPeer = await this.samlPeers.columnFor(tx, given, { before: row, fetched })
    const saved = await tx.app.update({
      where: { id },
      data: { ...columnsOf(given), samlPeer, sealedProvisioningToken, lastError: null },
      include,
    })
    if (!given.enabled) {
      await tx.appArtifact.deleteMany({ where: { appId: id } })
    }
    if (changes.offlineAccess) {
      await tx.appSession.updateMany({ where: { appId: id }, data: { offlineUntil: null } })
    }
    await this.signOut.ofApp(tx, id)
    if (['enabled', 'access', 'roles', 'claims'].some((field) => field in changes)) {
      await noteAppEdit(tx, before)
    }
    await this.saved.run(tx, { before, after: given, hasNewToken })
    await audit(tx, 'app.updated', `Changed the app "${id}".${hasNewToken ? ' Its SCIM token was set.' : ''}`, {
      ...factsOf(id, actor),
      details: { changes },
    })
    return this.view(saved)
  }

  private edit<T>(within: Atomic, id: string, work: (tx: Transaction, row: Row) => Promise<T>): Promise<T> {
    return this.inTurn(within, async (tx) => work(tx, await this.find(tx, id)))
  }

  /** Under the lock that edits of providers and organizations take, since an app's rules name both. */
  private inTurn<T>(within: Atomic, work: (tx: Transaction) => Promise<T>): Promise<T> {
    return within.atomically(async (tx) => {
      await lockName(tx, 'providers')
      return work(tx)
    })
  }

  private async find(tx: Transaction, id: string): Promise<Row> {
    const row = await tx.app.findUnique({ where: { id }, include })
    if (!row) {
      throw notFound('app', id)
    }
    return row
  }

  private view({ site, ...row }: Row): AppView {
    const issuer = urlOfHost(this.settings.publicUrl, site?.host ?? '')
    return {
      ...settingsOf(row),
      clientId: row.id,
      issuer,
      samlPeer: toPeerView(row),
      previousSecretUntil: previousSecretOf(row)?.until.toISOString() ?? null,
      lastError: row.lastError,
      createdAt: row.createdAt.toISOString(),
    }
  }
}
