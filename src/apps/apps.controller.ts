import { Body, Controller, Delete, Get, Inject, Param, Patch, Post, Query } from '@nestjs/common'
import { z } from 'zod'
import { audit, by, changesOf } from '../audit/audit.js'
import { Database, type Transaction } from '../database/database.js'
import type { Prisma } from '../database/generated/client.js'
import { lockName } from '../database/locks.js'
import { Caller, type Actor } from '../http/access.js'
import { mergePatch, type JsonObject } from '../http/merge-patch.js'
import { Answers } from '../http/openapi.js'
import { pageArguments, pageOf, pageQuery, toPage, type Page, type PageQuery } from '../http/paging.js'
import { invalidInput, notFound, Problem } from '../http/problems.js'
import { patchBody, validate } from '../http/validation.js'
import { hashToken, randomToken } from '../secrets/random-token.js'
import { SETTINGS, type Settings } from '../settings/settings.js'
import { urlOfHost } from '../sites/sites.js'
import { AppLogouts } from './app-logouts.js'
import { appSettings, appView, settingsOf, type AppSettings, type AppView } from './app-settings.js'

const withSecret = appView.extend({
  clientSecret: z.string().nullable().describe('Shown this once. A public app has none.'),
})

const include = { site: { select: { host: true } } } as const

type Row = Prisma.AppGetPayload<{ include: typeof include }>
type WithSecret = z.infer<typeof withSecret>

@Controller('api/apps')
export class AppsController {
  constructor(
    private readonly db: Database,
    private readonly logouts: AppLogouts,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  @Get()
  @Answers(200, 'List apps', pageOf(appView))
  async list(@Query({ schema: pageQuery }) query: PageQuery): Promise<Page<AppView>> {
    return toPage(await this.db.app.findMany({ ...pageArguments(query, ['id', 'name'], {}), include }), query, (row) =>
      this.view(row),
    )
  }

  @Post()
  @Answers(201, 'Register an app', withSecret)
  create(@Body({ schema: appSettings }) given: AppSettings, @Caller() actor: Actor): Promise<WithSecret> {
    const { site: siteId, public: isPublic, ...columns } = given
    const clientSecret = isPublic ? null : randomToken()
    return this.db.atomically(async (tx) => {
      if (await tx.app.count({ where: { id: given.id } }))
        throw new Problem('alreadyExists', `There is an app "${given.id}" already.`)
      if (siteId && !(await tx.site.count({ where: { id: siteId } })))
        throw invalidInput({ path: 'site', message: `there is no site "${siteId}"` })
      await this.checkAccess(tx, given)
      const row = await tx.app.create({
        data: { ...columns, siteId, secretHash: clientSecret && hashToken(clientSecret) },
        include,
      })
      await audit(tx, 'app.created', `Registered the app "${row.id}".`, { ...by(actor), details: given })
      return { ...this.view(row), clientSecret }
    })
  }

  @Get(':id')
  @Answers(200, 'Read an app', appView)
  async read(@Param('id') id: string): Promise<AppView> {
    return this.view(await this.find(this.db, id))
  }

  @Patch(':id')
  @Answers(200, 'Change an app. Whoever may no longer enter is signed out of it', appView)
  update(
    @Param('id') id: string,
    @Body({ schema: patchBody }) patch: JsonObject,
    @Caller() actor: Actor,
  ): Promise<AppView> {
    return this.edit(id, async (tx, { site: _site, ...row }) => {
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
      if (fixed.length > 0) throw invalidInput(...fixed.map((path) => ({ path, message: 'cannot be changed' })))
      const changes = changesOf(before, given)
      if (changes.access) await this.checkAccess(tx, given)
      const { site: _siteId, public: _public, ...columns } = given
      const saved = await tx.app.update({ where: { id }, data: { ...columns, lastError: null }, include })
      if (!given.enabled) await tx.appArtifact.deleteMany({ where: { appId: id } })
      await this.logouts.expel(tx, id)
      await audit(tx, 'app.updated', `Changed the app "${id}".`, { ...by(actor), details: { changes } })
      return this.view(saved)
    })
  }

  @Post(':id/secret')
  @Answers(200, "Replace an app's secret. The old one stops working", withSecret)
  renewSecret(@Param('id') id: string, @Caller() actor: Actor): Promise<WithSecret> {
    const clientSecret = randomToken()
    return this.edit(id, async (tx, row) => {
      if (row.secretHash === null) throw invalidInput({ path: '', message: 'A public app has no secret.' })
      await tx.app.update({ where: { id }, data: { secretHash: hashToken(clientSecret) } })
      // Those that the secret alone could get.
      await tx.appArtifact.deleteMany({ where: { appId: id, sessionId: null } })
      await audit(tx, 'app.updated', `Replaced the secret of the app "${id}".`, by(actor))
      return { ...this.view(row), clientSecret }
    })
  }

  @Delete(':id')
  @Answers(204, 'Delete an app, and sign everyone out of it')
  delete(@Param('id') id: string, @Caller() actor: Actor): Promise<void> {
    return this.edit(id, async (tx) => {
      await tx.app.update({ where: { id }, data: { enabled: false } })
      await this.logouts.expel(tx, id)
      await tx.app.delete({ where: { id } })
      await audit(tx, 'app.deleted', `Deleted the app "${id}".`, by(actor))
    })
  }

  private edit<T>(id: string, work: (tx: Transaction, row: Row) => Promise<T>): Promise<T> {
    return this.db.atomically(async (tx) => {
      await lockName(tx, `app:${id}`)
      return work(tx, await this.find(tx, id))
    })
  }

  private async checkAccess(tx: Transaction, { access }: AppSettings): Promise<void> {
    for (const [index, { organization: id, roles }] of access.entries()) {
      const known = (await tx.organization.findUnique({ where: { id } }))?.roles
      if (!known)
        throw invalidInput({ path: `access.${index}.organization`, message: `there is no organization "${id}"` })
      const stray = roles.find((role) => !known.includes(role))
      if (stray)
        throw invalidInput({
          path: `access.${index}.roles`,
          message: `"${stray}" is not among the roles ${known.join(', ')}`,
        })
    }
  }

  private async find(tx: Transaction, id: string): Promise<Row> {
    const row = await tx.app.findUnique({ where: { id }, include })
    if (!row) throw notFound('app', id)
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
