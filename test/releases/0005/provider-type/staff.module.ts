import { Module } from '@nestjs/common'
import { z } from 'zod'
import { Outbound } from '../../http/outbound.js'
import { Fault, type Checklist } from '../checklist.js'
import { httpUrl, networkFields, requireHttps, secret } from '../config-fields.js'
import { makeIdentity, type Identity } from '../identity.js'
import { checkNetwork } from '../network-faults.js'
import { ProviderTypes } from '../provider-types.js'
import type { PasswordCheck, Provider, ProviderType } from '../provider.js'
import { ProvidersModule } from '../providers.module.js'

const schema = z
  .strictObject({ url: httpUrl, apiKey: secret(z.string().trim().min(1), 'The API key.'), ...networkFields })
  .superRefine(requireHttps('url'))

type Config = z.infer<typeof schema>

const person = z.object({
  id: z.string(),
  email: z.string(),
  name: z.string(),
  firstName: z.string(),
  lastName: z.string(),
  groups: z.array(z.string()),
})

async function identityOf(response: Response): Promise<Identity> {
  if (!response.ok) throw new Error(`The staff API answered ${response.status}.`)
  const { id, groups, ...profile } = person.parse(await response.json())
  return makeIdentity({ externalId: id, ...profile, attributes: { groups } })
}

class StaffProvider implements Provider {
  // Outbound brings the timeout, the size cap and the check of the address.
  private readonly outbound: Outbound

  constructor(private readonly config: Config) {
    this.outbound = new Outbound(config)
  }

  async checkPassword(name: string, password: string): Promise<PasswordCheck> {
    const response = await this.call('/login', new URLSearchParams({ name, password }).toString())
    if (response.status === 404) return { status: 'unknown', reason: 'nobody has this name' }
    if (response.status === 403) return { status: 'refused', reason: 'wrong password' }
    const identity = await identityOf(response)
    return { status: 'accepted', signIn: { identity, upstream: { id: identity.externalId } } }
  }

  readonly recheck: Provider['recheck'] = {
    isPossible: (upstream) => 'id' in upstream,
    run: async (upstream) => {
      const response = await this.call(`/people/${encodeURIComponent((upstream as { id: string }).id)}`)
      // 410 is the API's word that the person has left. A 404 could come from any proxy on the way.
      if (response.status === 410) return { status: 'revoked', reason: 'the person has left' }
      return { status: 'active', identity: await identityOf(response), upstream }
    },
  }

  async test(checklist: Checklist): Promise<void> {
    await checkNetwork(checklist, new URL(this.config.url), 'url', this.config)
    await checklist.step('apiKey', async () => {
      const { status } = await this.call('/ping')
      if (status !== 200) throw new Fault(`The staff API answered ${status}.`, 'Check apiKey and url.')
      return 'The key is accepted.'
    })
  }

  private call(path: string, body?: string): Promise<Response> {
    const headers = {
      authorization: `Bearer ${this.config.apiKey}`,
      'content-type': 'application/x-www-form-urlencoded',
    }
    return this.outbound.fetch(this.config.url + path, { method: body ? 'POST' : 'GET', headers, body })
  }
}

const staffType: ProviderType<Config> = {
  type: 'staff',
  name: 'Staff API',
  schema,
  presets: [],
  issuerOf: ({ url }) => url,
  secretDestinations: ({ url }) => [url],
  create: (config) => new StaffProvider(config),
}

@Module({ imports: [ProvidersModule] })
export class StaffModule {
  constructor(types: ProviderTypes) {
    types.register(staffType)
  }
}
