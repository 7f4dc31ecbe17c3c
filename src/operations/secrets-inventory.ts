import type { INestApplication } from '@nestjs/common'
import { Database } from '../database/database.js'
import { DECLARED, type Declared } from '../environment/declaration.js'
import { readEnvironment, SETTINGS, type Settings } from '../environment/settings.js'
import { ProviderRegistry } from '../providers/provider-registry.js'
import { ProviderTypes } from '../providers/provider-types.js'
import { referencesIn } from '../providers/referenced-secrets.js'
import { KeyRing } from '../secrets/key-ring.js'
import { MasterKeys } from '../secrets/master-key.js'
import { describeReference } from '../secrets/reference.js'
import { countByKey, SEALED_COLUMNS } from '../secrets/sealed-columns.js'

export interface SecretsInventory {
  masterKeys: { id: string; seals: boolean; source: string }[]
  /** Those that someone has given or been given. */
  secrets: { name: string; source: string }[]
  sealed: { what: string; keyId: string; count: number }[]
}

function ofSettings({ files }: Settings): SecretsInventory['secrets'] {
  const environment = readEnvironment()
  return Object.entries<Declared<unknown>>(DECLARED).flatMap(([key, { name, secret }]) => {
    const file = files[key as keyof typeof files]
    return secret && (file || environment[name]) ? { name, source: file ? `the file ${file}` : 'the environment' } : []
  })
}

/** Which secrets there are, and where. It gives no value. */
export async function inventoryOf(app: INestApplication): Promise<SecretsInventory> {
  const db = app.get(Database)
  const ring = app.get(KeyRing)
  const settings = app.get<Settings>(SETTINGS)
  const ofProviders = (await db.provider.findMany({ orderBy: { id: 'asc' } })).flatMap((row) => {
    const config = app.get(ProviderRegistry).readableConfig(row) ?? {}
    const fields =
      app
        .get(ProviderTypes)
        .find(row.type)
        ?.secretFields.filter((field) => field in config) ?? []
    const references = referencesIn(config, fields)
    const ofSignals = Object.keys(app.get(ProviderRegistry).readableSignalSecrets(row)).map(
      (field) => `signals.${field}`,
    )
    return [...fields, ...ofSignals].map((field) => ({
      name: `provider ${row.id}: ${field}`,
      source: references[field] ? describeReference(references[field]) : 'sealed',
    }))
  })
  const named = (kind: string, source: string, rows: { id: string }[]): SecretsInventory['secrets'] =>
    rows.map(({ id }) => ({ name: `${kind} ${id}`, source }))
  const sealed: SecretsInventory['sealed'] = []
  for (const column of SEALED_COLUMNS) {
    sealed.push(...(await countByKey(db, column)).map((counted) => ({ what: column.what, ...counted })))
  }

  return {
    masterKeys: ring.ids.map((id) => ({
      id,
      seals: id === ring.sealingId,
      source: new MasterKeys(settings).file ?? 'the environment',
    })),
    secrets: [
      ...ofSettings(settings),
      ...ofProviders,
      ...named('webhook', 'sealed', await db.webhook.findMany()),
      ...named(
        'Shared Signals stream',
        'sealed',
        await db.appStream.findMany({ where: { sealedAuthorization: { not: null } } }),
      ),
      ...named('signing key', 'sealed', await db.signingKey.findMany()),
      ...named('app', 'a hash', await db.app.findMany({ where: { secretHash: { not: null } } })),
      ...named('API key', 'a hash', await db.apiKey.findMany()),
      ...named('SCIM token of', 'a hash', await db.provider.findMany({ where: { scimToken: { isNot: null } } })),
    ],
    sealed,
  }
}
