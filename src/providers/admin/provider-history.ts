import { Injectable } from '@nestjs/common'
import { Database, type Transaction } from '../../database/database.js'
import type { Provider as ProviderRow } from '../../database/generated/client.js'
import type { JsonObject } from '../../http/merge-patch.js'
import type { Page, PageQuery } from '../../http/paging.js'
import { notFound } from '../../http/problems.js'
import type { Actor } from '../../http/route-access.js'
import { ProviderEditor, type IssuerChange } from './provider-editor.js'
import { requireProvider } from './provider-rights.js'
import { ProviderVersions, type VersionView } from './provider-versions.js'
import { ProviderViews, type ProviderView } from './provider-view.js'

interface Rollback {
  version: string
  /** Laid over the version's config, for the secrets that must be given again. */
  config?: JsonObject
  issuerChange?: IssuerChange
}

const parseVersion = (text: string | undefined): number | undefined =>
  /^\d{1,9}$/.test(text ?? '') ? Number(text) : undefined

/** A provider's earlier versions, as an admin looks through them and goes back to one. */
@Injectable()
export class ProviderHistory {
  constructor(
    private readonly db: Database,
    private readonly versions: ProviderVersions,
    private readonly editor: ProviderEditor,
    private readonly views: ProviderViews,
  ) {}

  async list(id: string, { limit, cursor }: PageQuery, actor: Actor): Promise<Page<VersionView>> {
    const row = await this.readProvider(id, actor)
    const found = await this.versions.list(this.db, row, limit + 1, parseVersion(cursor))

    const firstOfNextPage = found[limit]
    return { items: found.slice(0, limit), nextCursor: firstOfNextPage ? String(firstOfNextPage.number + 1) : null }
  }

  async patchTo(id: string, version: string, actor: Actor): Promise<JsonObject> {
    const row = await this.readProvider(id, actor)
    return this.versions.patchTo(this.db, row, parseVersion(version) ?? 0)
  }

  async rollBack(id: string, { version, config, issuerChange }: Rollback, actor: Actor): Promise<ProviderView> {
    const patchUnderLock = async (tx: Transaction, row: ProviderRow): Promise<JsonObject> => {
      const patch = await this.versions.patchTo(tx, row, parseVersion(version) ?? 0)
      return { ...patch, config: { ...(patch.config as JsonObject), ...config } }
    }

    await this.editor.update(id, patchUnderLock, issuerChange, actor)
    return this.views.read(id, actor)
  }

  private async readProvider(id: string, actor: Actor): Promise<ProviderRow> {
    await requireProvider(this.db, id, actor)

    const row = await this.db.provider.findUnique({ where: { id } })
    if (!row) {
      throw notFound('provider', id)
    }
    return row
  }
}
