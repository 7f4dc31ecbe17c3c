import { Injectable } from '@nestjs/common'
import type { JsonObject } from '../../http/merge-patch.js'
import type { Actor } from '../../http/route-access.js'
import type { ProviderSettings } from '../provider-settings.js'
import { ProviderEditor, type IssuerChange } from './provider-editor.js'
import { ProviderViews, type ProviderView } from './provider-view.js'

/** Saves a provider for an admin, and reads it back once the edit is committed. */
@Injectable()
export class ProviderAdmin {
  constructor(
    private readonly editor: ProviderEditor,
    private readonly views: ProviderViews,
  ) {}

  async create(draft: ProviderSettings, actor: Actor): Promise<ProviderView> {
    await this.editor.create(draft, actor)
    return this.views.read(draft.id, actor)
  }

  async update(
    id: string,
    patch: JsonObject,
    confirmed: IssuerChange | undefined,
    actor: Actor,
  ): Promise<ProviderView> {
    await this.editor.update(id, patch, confirmed, actor)
    return this.views.read(id, actor)
  }
}
