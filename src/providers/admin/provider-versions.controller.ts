import { Body, Controller, Get, Param, Post, Query } from '@nestjs/common'
import { z } from 'zod'
import { Database } from '../../database/database.js'
import type { Provider as ProviderRow } from '../../database/generated/client.js'
import { Access, Caller, type Actor } from '../../http/route-access.js'
import type { JsonObject } from '../../http/merge-patch.js'
import { Answers } from '../../http/openapi.js'
import { pageOf, pageQuery, type Page, type PageQuery } from '../../http/paging.js'
import { notFound } from '../../http/problems.js'
import { patchBody } from '../../http/validation.js'
import { ProviderEditor } from './provider-editor.js'
import { requireProvider } from './provider-rights.js'
import { ProviderVersions, versionView, type VersionView } from './provider-versions.js'
import { providerView, ProviderViews, type ProviderView } from './provider-view.js'
import { patchQuery } from './providers.controller.js'

const rollback = z.strictObject({
  config: patchBody.optional().describe('The secrets that must be given again, if the version sends them elsewhere.'),
})

const numberOf = (text: string | undefined): number | undefined =>
  /^\d{1,9}$/.test(text ?? '') ? Number(text) : undefined

@Controller('api/providers/:id/versions')
export class ProviderVersionsController {
  constructor(
    private readonly db: Database,
    private readonly versions: ProviderVersions,
    private readonly editor: ProviderEditor,
    private readonly views: ProviderViews,
  ) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List who changed what of a provider, newest first', pageOf(versionView))
  async list(
    @Param('id') id: string,
    @Query({ schema: pageQuery }) { limit, cursor }: PageQuery,
    @Caller() actor: Actor,
  ): Promise<Page<VersionView>> {
    const found = await this.versions.list(this.db, await this.rowOf(id, actor), limit + 1, numberOf(cursor))
    return { items: found.slice(0, limit), nextCursor: found[limit] ? String(found[limit].number + 1) : null }
  }

  @Get(':number')
  @Access('organizationAdmin')
  @Answers(200, 'The patch that a rollback would make, for a preview or a test', z.object({ patch: patchBody }))
  async read(
    @Param('id') id: string,
    @Param('number') number: string,
    @Caller() actor: Actor,
  ): Promise<{ patch: JsonObject }> {
    return { patch: await this.versions.patchTo(this.db, await this.rowOf(id, actor), numberOf(number) ?? 0) }
  }

  @Post(':number/rollback')
  @Access('organizationAdmin')
  @Answers(200, 'Go back to a version. It is an edit like any other, and makes a new version', providerView)
  async rollBack(
    @Param('id') id: string,
    @Param('number') number: string,
    @Body({ schema: rollback.optional() }) { config }: z.infer<typeof rollback>,
    @Query({ schema: patchQuery }) { issuerChange }: z.infer<typeof patchQuery>,
    @Caller() actor: Actor,
  ): Promise<ProviderView> {
    await this.editor.update(
      id,
      async (tx, row) => {
        const patch = await this.versions.patchTo(tx, row, numberOf(number) ?? 0)
        return { ...patch, config: { ...(patch.config as JsonObject), ...config } }
      },
      issuerChange,
      actor,
    )
    return this.views.read(id, actor)
  }

  private async rowOf(id: string, actor: Actor): Promise<ProviderRow> {
    await requireProvider(this.db, id, actor)
    const row = await this.db.provider.findUnique({ where: { id } })
    if (!row) {
      throw notFound('provider', id)
    }
    return row
  }
}
