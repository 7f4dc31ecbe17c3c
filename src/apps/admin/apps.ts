import { Inject, Injectable } from '@nestjs/common'
import { z } from 'zod'
import { audit, actorFacts, changesOf } from '../../audit/audit.js'
import { Database, type Transaction, type Atomic } from '../../database/database.js'
import type { Prisma } from '../../database/generated/client.js'
import { lockName } from '../../database/locks.js'
import { SETTINGS, type Settings } from '../../environment/settings.js'
import { mergePatch, type JsonObject } from '../../http/merge-patch.js'
import { pageArguments, toPage, type Page, type PageQuery } from '../../http/paging.js'
import { invalidInput, notFound, Problem } from '../../http/problems.js'
import type { Actor } from '../../http/route-access.js'
import { validate } from '../../http/validation.js'
import { hashToken, randomToken } from '../../secrets/random-token.js'
import { urlOfHost } from '../../sites/sites.js'
import { BackChannelLogout } from '../logout/back-channel-logout.js'
import { appSettings, appView, settingsOf, type AppSettings, type AppView } from './app-settings.js'

export const withSecret = appView.extend({
  clientSecret: z.string().nullable().describe('Shown this once. A public app has none.'),
})

const include = { site: { select: { host: true } } } as const

type Row = Prisma.AppGetPayload<{ include: typeof include }>
export type WithSecret = z.infer<typeof withSecret>

@Injectable()
export class Apps {
  constructor(
    private readonly db: Database,
    private readonly backChannelLogout: BackChannelLogout,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async list(query: PageQuery): Promise<Page<AppView>> {
    return toPage(await this.db.app.findMany({ ...pageArguments(query, ['id', 'name'], {}), include }), query, (row) =>
      this.view(row),
    )
  }

  create(given: AppSettings, actor: Actor, within: Atomic = this.db): Promise<WithSecret> {
    const { site: siteId, public: isPublic, ...columns } = given
    const clientSecret = isPublic ? null : randomToken()
    return within.atomically(async (tx) => {
      if (await tx.app.count({ where: { id: given.id } })) {
        throw new Problem('alreadyExists', `There is an app "${given.id}" already.`)
      }
      if (siteId && !(await tx.site.count({ where: { id: siteId } }))) {
        throw invalidInput({ path: 'site', message: `there is no site "${siteId}"` })
      }
      await this.checkAccess(tx, given)
      const row = await tx.app.create({
        data: { ...columns, siteId, secretHash: clientSecret && hashToken(clientSecret) },
        include,
      })
      await audit(tx, 'app.created', `Registered the app "${row.id}".`, { ...actorFacts(actor), details: given })
      return { ...this.view(row), clientSecret }
    })
  }

  async read(id: string): Promise<AppView> {
    return this.view(await this.find(this.db, id))
  }

  update(id: string, patch: JsonObject, actor: Actor, within: Atomic = this.db): Promise<AppView> {
    return this.edit(within, id, async (tx, { site: _site, ...row }) => {
      const before = settingsOf(row)
      const {
        clientId: _clientId,
        issuer: _issuer,
        lastError: _lastError,
        createdAt: _createdAt,
        ...merged
      } = mergePatch(before, patch)
      const given = validate(appSettings, merged)
      const fixed = (['id', 'site', 'public'] as const).filter((field) => given[field] !== before[field])
      if (fixed.length > 0) {
        throw invalidInput(...fixed.map((path) => ({ path, message: 'cannot be changed' })))
      }

      const changes = changesOf(before, given)
      if (changes.access) {
        await this.checkAccess(tx, given)
      }
      const { site: _siteId, public: _public, ...columns } = given
      const saved = await tx.app.update({ where: { id }, data: { ...columns, lastError: null }, include })
      if (!given.enabled) {
        await tx.appArtifact.deleteMany({ where: { appId: id } })
      }
      await this.backChannelLogout.signOutWhoLostAccess(tx, id)
      await audit(tx, 'app.updated', `Changed the app "${id}".`, { ...actorFacts(actor), details: { changes } })
      return this.view(saved)
    })
  }

  setSecret(id: string, clientSecret: string, actor: Actor, within: Atomic = this.db): Promise<WithSecret> {
    return this.edit(within, id, async (tx, row) => {
      if (row.secretHash === null) {
        throw invalidInput({ path: '', message: 'A public app has no secret.' })
      }
      await tx.app.update({ where: { id }, data: { secretHash: hashToken(clientSecret) } })
      // Those that the secret alone could get.
      await tx.appArtifact.deleteMany({ where: { appId: id, sessionId: null } })
      await audit(tx, 'app.updated', `Replaced the client secret of the app "${id}".`, actorFacts(actor))
      return { ...this.view(row), clientSecret }
    })
  }

  delete(id: string, actor: Actor): Promise<void> {
    return this.edit(this.db, id, async (tx) => {
      await tx.app.update({ where: { id }, data: { enabled: false } })
      await this.backChannelLogout.signOutWhoLostAccess(tx, id)
      await tx.app.delete({ where: { id } })
      await audit(tx, 'app.deleted', `Deleted the app "${id}".`, actorFacts(actor))
    })
  }

  private edit<T>(within: Atomic, id: string, work: (tx: Transaction, row: Row) => Promise<T>): Promise<T> {
    return within.atomically(async (tx) => {
      await lockName(tx, `app:${id}`)
      return work(tx, await this.find(tx, id))
    })
  }

  private async checkAccess(tx: Transaction, { access }: AppSettings): Promise<void> {
    for (const [index, { organization: id, roles }] of access.entries()) {
      const known = (await tx.organization.findUnique({ where: { id } }))?.roles
      if (!known) {
        throw invalidInput({ path: `access.${index}.organization`, message: `there is no organization "${id}"` })
      }
      const stray = roles.find((role) => !known.includes(role))
      if (stray) {
        throw invalidInput({
          path: `access.${index}.roles`,
          message: `"${stray}" is not among the roles ${known.join(', ')}`,
        })
      }
    }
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
      lastError: row.lastError,
      createdAt: row.createdAt.toISOString(),
    }
  }
}
