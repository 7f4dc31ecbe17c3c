import { z } from 'zod'
import type { JsonObject } from '../http/merge-patch.js'
import type { Registered } from '../providers/provider-types.js'
import { secretReference } from '../secrets/reference.js'
import { configSchema } from './config-schema.js'

/** Nothing in a config is required, since a preset may give it. */
function ruleFor({ definition, jsonSchema, secretFields }: Registered): JsonObject {
  const fields = Object.entries(jsonSchema.properties ?? {}).map(
    ([name, field]: [string, unknown]): [string, unknown] => [
      name,
      secretFields.includes(name) ? { anyOf: [field, { $ref: '#/$defs/secretReference' }, { type: 'null' }] } : field,
    ],
  )
  const config = { type: 'object', properties: Object.fromEntries(fields), additionalProperties: false }
  return {
    if: { properties: { type: { const: definition.type } } },
    then: { properties: { config, preset: { enum: [null, ...definition.presets.map(({ id }) => id)] } } },
  }
}

/** For editors and linters. `apply --dry-run` checks more than a schema can. */
export function configJsonSchema(types: Registered[]): JsonObject {
  const schema = z.toJSONSchema(configSchema, { io: 'input' })
  const { $schema: _draft, ...reference } = z.toJSONSchema(secretReference, { io: 'input' })
  const provider = {
    type: 'object',
    properties: { type: { enum: types.map(({ definition }) => definition.type) } },
    allOf: types.map(ruleFor),
  }
  return {
    ...schema,
    title: 'Holdfast config',
    allOf: [{ properties: { providers: { type: ['array', 'null'], items: provider } } }],
    $defs: { secretReference: reference },
  }
}
