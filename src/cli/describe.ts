import type { INestApplication } from '@nestjs/common'
import { randomBytes } from 'node:crypto'
import { configJsonSchema } from '../config-files/json-schema.js'
import { Database } from '../database/database.js'
import { parseSettings } from '../environment/settings.js'
import { describeApi } from '../http/openapi.js'
import { ProviderTypes } from '../providers/provider-types.js'
import { KeyRing } from '../secrets/key-ring.js'
import { createApplication, PROVIDER_MODULES } from './application.js'

/** It is never started, so nothing connects to a database. */
const offline = (): Promise<INestApplication> =>
  createApplication(parseSettings({}), new Database(''), new KeyRing(randomBytes(32)), PROVIDER_MODULES)

/** The OpenAPI document, for the build. */
export async function describeOffline(): Promise<object> {
  return describeApi(await offline(), parseSettings({}))
}

export async function printConfigSchema(): Promise<number> {
  console.log(JSON.stringify(configJsonSchema((await offline()).get(ProviderTypes).all()), null, 2))
  return 0
}
