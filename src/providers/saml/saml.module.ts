import { Module } from '@nestjs/common'
import { ProviderTypes } from '../provider-types.js'
import { ProvidersModule } from '../providers.module.js'
import { MetadataSummarizer } from './metadata-summarizer.js'
import { MetadataController } from './metadata.controller.js'
import { samlType } from './saml.provider.js'

@Module({ imports: [ProvidersModule], controllers: [MetadataController], providers: [MetadataSummarizer] })
export class SamlModule {
  constructor(types: ProviderTypes) {
    types.register(samlType)
  }
}
