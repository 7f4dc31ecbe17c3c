import { expect, test } from '@jest/globals'
import { Holdfast, outcomeOf } from '../harness/holdfast.js'
import { scripted } from '../harness/scripted.js'
import { describeWith, during } from '../harness/suites.js'
import { eventually } from '../peers/processes.js'
import { listingOf } from '../peers/proxies.js'
import { startVault } from '../peers/vault.js'

describeWith('vault')('with real Vault, and the policy of the docs', () => {
  const vault = during(startVault)
  const holdfast = during(async () => {
    await vault.call('sys/mounts/transit', { type: 'transit' })
    await vault.call('transit/keys/holdfast')
    await vault.call('sys/policies/acl/holdfast', { policy: listingOf('secrets.md', 'hcl') })
    const { auth } = await vault.call('auth/token/create', { policies: ['holdfast'], no_default_policy: true })
    return Holdfast.start({
      HOLDFAST_VAULT_URL: vault.url,
      HOLDFAST_VAULT_TOKEN: auth.client_token,
      HOLDFAST_VAULT_TRANSIT_KEY: 'transit/holdfast',
      HOLDFAST_SECRET_CACHE_SECONDS: '1',
    })
  })
  const standIns = scripted(holdfast)

  test('a reference follows a new version, and a deleted one or a sealed Vault is an outage', async () => {
    const keep = (secret) => vault.call('secret/data/teams/corp', { data: { secret } })
    await keep('the client secret')
    const upstream = await standIns.oidc({}, { clientSecret: { vault: 'teams/corp', key: 'secret' } })
    const visitor = await upstream.signedIn()
    const steps: any[] = [
      [() => vault.call('secret/data/teams/corp', {}, 'DELETE'), '503 providerUnreachable'],
      [() => keep((upstream.clientSecret = 'the second secret')), '204'],
      [() => vault.call('sys/seal'), '503 providerUnreachable'],
      [() => vault.call('sys/unseal', { key: vault.unsealKey }), '204'],
    ]
    for (const [change, outcome] of steps) {
      await change()
      await eventually(async () => outcomeOf(await visitor.keepalive()) === outcome, outcome)
    }
    await holdfast.changeProvider(upstream.id, { config: { clientSecret: { vault: 'other/corp', key: 'secret' } } })
    expect((await holdfast.admin.post(`/api/providers/${upstream.id}/test`)).body.steps).toMatchObject([
      { name: 'secrets', status: 'failed', detail: expect.stringMatching(/403.*policy/) },
    ])
  })

  test("the master key is wrapped, and opens the database after Vault's key and then its own were rotated", async () => {
    const visitor = await (await standIns.oidc()).signedIn()
    const first = holdfast.masterKey
    await vault.call('transit/keys/holdfast/rotate')
    const { status } = await holdfast.command(['keys', 'rotate'])
    await holdfast.child.stop()
    await holdfast.run()
    expect([first, status, holdfast.masterKey, outcomeOf(await visitor.keepalive())]).toEqual([
      expect.stringMatching(/^vault:v1:/),
      0,
      expect.stringMatching(/^vault:v2:/),
      '204',
    ])
  })
})
