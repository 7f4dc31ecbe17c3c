import { Inject, Injectable } from '@nestjs/common'
import { z } from 'zod'
import { Database } from '../database/database.js'
import type { Site as SiteRow } from '../database/generated/client.js'
import { SETTINGS, type Settings } from '../environment/settings.js'
import type { JsonObject } from '../http/merge-patch.js'
import { timestamp } from '../http/openapi.js'
import { pageArguments, toPage, type Page, type PageQuery } from '../http/paging.js'
import { requireOrganization, type Actor } from '../http/route-access.js'
import { readSite, settingsOf, SiteEditor, siteSettings, type SiteSettings } from './site-editor.js'
import { urlOfHost } from './sites.js'

export const siteView = siteSettings.extend({ url: z.string(), createdAt: timestamp })

export type SiteView = z.infer<typeof siteView>

/** Sites as admins see them, before and after an edit. */
@Injectable()
export class SiteAdmin {
  constructor(
    private readonly db: Database,
    private readonly editor: SiteEditor,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  async list(query: PageQuery, actor: Actor): Promise<Page<SiteView>> {
    const where = actor.overAll ? {} : { organizationId: { in: actor.adminOf } }
    const rows = await this.db.site.findMany(pageArguments(query, ['id', 'host', 'name'], where))
    return toPage(rows, query, (row) => this.toView(row))
  }

  async create(given: SiteSettings, actor: Actor): Promise<SiteView> {
    return this.toView(await this.editor.create(given, actor))
  }

  async read(id: string, actor: Actor): Promise<SiteView> {
    const row = await readSite(this.db, id)
    requireOrganization(actor, row.organizationId)
    return this.toView(row)
  }

  async update(id: string, patch: JsonObject, actor: Actor): Promise<SiteView> {
    return this.toView(await this.editor.update(id, patch, actor))
  }

  private toView(row: SiteRow): SiteView {
    return {
      ...settingsOf(row),
      url: urlOfHost(this.settings.publicUrl, row.host),
      createdAt: row.createdAt.toISOString(),
    }
  }
}
