import { Module } from '@nestjs/common'
import { SiteAdmin } from './site-admin.js'
import { SiteEditor } from './site-editor.js'
import { SitesController } from './sites.controller.js'
import { Sites } from './sites.js'

@Module({ controllers: [SitesController], providers: [Sites, SiteEditor, SiteAdmin], exports: [Sites, SiteEditor] })
export class SitesModule {}
