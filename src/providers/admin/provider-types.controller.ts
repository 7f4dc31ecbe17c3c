import { Controller, Get } from '@nestjs/common'
import { z } from 'zod'
import { Access } from '../../http/route-access.js'
import { Answers } from '../../http/openapi.js'
import { pageOf, type Page } from '../../http/paging.js'
import { ProviderTypes } from '../provider-types.js'

const anyObject = z.record(z.string(), z.unknown())

const typeView = z.object({
  type: z.string(),
  name: z.string(),
  schema: anyObject.describe('The JSON Schema of `config`. Secret fields are `writeOnly`.'),
  builtIn: z.boolean().describe('There is one provider of this type, and no other can be added.'),
  refusesAdmins: z.boolean().describe('It never signs a superadmin in.'),
  ownUrls: z
    .array(z.object({ label: z.string(), path: z.string() }))
    .describe("What to copy to the provider. A path follows the site's URL, and may hold `{id}`."),
  presets: z.array(z.object({ id: z.string(), name: z.string(), hint: z.string(), config: anyObject })),
})

@Controller('api/provider-types')
export class ProviderTypesController {
  constructor(private readonly types: ProviderTypes) {}

  @Get()
  @Access('organizationAdmin')
  @Answers(200, 'List the provider types, with their schemas and presets', pageOf(typeView))
  list(): Page<z.infer<typeof typeView>> {
    const items = this.types
      .all()
      .map(
        ({
          definition: { type, name, builtIn = false, refusesAdmins = false, ownUrls = [], presets },
          jsonSchema,
        }) => ({
          type,
          name,
          schema: jsonSchema,
          builtIn,
          refusesAdmins,
          ownUrls,
          presets,
        }),
      )
    return { items, nextCursor: null }
  }
}
