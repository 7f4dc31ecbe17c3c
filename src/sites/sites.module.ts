import { Module } from '@nestjs/common'
import { SiteEditor } from './site-editor.js'
import { SitesController } from './sites.controller.js'
import { Sites } from './sites.js'

@Module({ controllers: [SitesController], providers: [Sites, SiteEditor], exports: [Sites, SiteEditor] })
export class SitesModule {}
