import { generateKeyPairSync } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { isObject, type JsonObject } from '../http/merge-patch.js'
import { validate } from '../http/validation.js'
import { describeReference, secretReference, type SecretReference } from '../secrets/reference.js'
import type { SecretStores } from '../secrets/secret-stores.js'
import { proxyProvider } from './provider-proxy.js'
import type { Provider } from './provider.js'

export type References = Record<string, SecretReference>

/** Throws for an object in a secret field that is no reference. */
export const referencesIn = (config: JsonObject, secretFields: string[]): References =>
  Object.fromEntries(
    secretFields
      .filter((field) => isObject(config[field]))
      .map((field) => [field, validate(secretReference, config[field], ['config', field])]),
  )

let anyKey: string | undefined

/** Stands for a referenced secret while a config is checked, which uses no network. It is never sent anywhere. */
export function placeholderFor({ contentMediaType }: { contentMediaType?: string }): string {
  if (contentMediaType !== 'application/x-pem-file') {
    return 'a secret that is kept elsewhere'
  }
  anyKey ??= generateKeyPairSync('ec', { namedCurve: 'P-256' })
    .privateKey.export({ type: 'pkcs8', format: 'pem' })
    .toString()
  return anyKey
}

/** Longer than any call that the replaced provider may still have under way. */
const LINGER_MS = 120_000

/** A provider that is made anew whenever a store has another value for one of its secrets. */
export function followingSecrets(
  id: string,
  references: References,
  stores: SecretStores,
  make: (values: Record<string, string>) => Provider,
): Provider {
  const shape = make({})
  let made: { values: Record<string, string>; provider: Provider } | undefined
  async function current(): Promise<Provider> {
    const resolving = Object.entries(references).map(
      async ([field, reference]) => [field, await stores.resolve(reference)] as const,
    )
    const values = Object.fromEntries(await Promise.all(resolving))
    if (made && isDeepStrictEqual(made.values, values)) {
      return made.provider
    }
    const replaced = made?.provider
    made = { values, provider: make(values) }
    if (replaced) {
      setTimeout(() => replaced.close?.(), LINGER_MS).unref()
    }
    return made.provider
  }
  return proxyProvider(id, shape, current, {
    async test(checklist, sample) {
      await checklist.step(
        'secrets',
        async () => {
          await current()
          return `Read ${Object.values(references).map(describeReference).join(', and ')}.`
        },
        'Check the reference, and that every instance can read its store.',
      )
      if (checklist.ok) {
        await made?.provider.test(checklist, sample)
      }
    },
    close: () => [shape, made?.provider].forEach((provider) => provider?.close?.()),
  })
}
